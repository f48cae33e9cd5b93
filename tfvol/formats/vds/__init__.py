"""VDS surveys, through OpenVDS: one file, or many objects in a bucket. Start at `reader.py`."""
