"""Zarr surveys. `layouts` recognises who wrote one, and `reader` reads its samples."""
