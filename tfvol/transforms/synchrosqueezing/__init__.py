"""Synchrosqueezing, synchroextraction and reassignment, which concentrate a transform's coefficients.

Start reading at `squeezing`.
"""
