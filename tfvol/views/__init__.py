"""Slices, plots and previews of surveys and stores.

Start at `slices.horizon_slice`, `plots.plot` or `previews.preview`.
"""
