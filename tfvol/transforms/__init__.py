"""Time-frequency transforms of arrays: a window law, then an optional sharpening.

`methods` is the table of methods, and `transformer` puts one together. `api` and `analysis` hold the public
functions, and `decomposer` makes a volume's outputs.
"""
