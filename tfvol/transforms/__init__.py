"""Time-frequency transforms of arrays: a window law, then an optional sharpening."""
