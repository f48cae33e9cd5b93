"""Sparse inversion and matching pursuit, which model a trace as a sum of a few wavelets, called atoms."""
