"""Horizons: tables of picks, and grids. Start at `reader.read_horizon`.

A row of each layout, which any attributes may follow:

    Lines       376 914 648.6
    Petrel      620986.88 6080882.36 -648.6
    OpendTect   "Top" 620986.88 6080882.36 376 914 648.6    (the name, X and Y or the lines may be left out)
    Landmark    376.0 914 620986.88 6080882.36 648.6
    Charisma    INLINE : 376 XLINE : 914 620986.88 6080882.36 648.6
    A 2D line   "Line1" 620986.88 6080882.36 914 648.6      (the survey's trace number precedes the time)

Of several columns that could be the time, TWT comes first, then Time, OWT, Z and depth. On a grid, a trace
beside a null node has no pick. Picks are placed, units inferred and windows taken on the whole survey, so
a selection only crops.
"""
