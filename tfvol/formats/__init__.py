"""Other people's files: SEG-Y, Zarr, horizons, Q tables and wavelets.

`source.Source` is what every survey offers, and `detection.open_source` picks its reader. `opening` and
`volumes` give a survey or a store as a lazy Dataset.
"""
