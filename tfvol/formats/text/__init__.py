"""Text files. `tables.read_table` reads every table: Q, wavelets and horizons.

`decoding` gives the lines, `cells` cuts them, `shapes` finds the columns, and `numbers` the decimal mark.
"""
