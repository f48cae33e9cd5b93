"""Horizons: tables of picks, and grids. Start at `reader.read_horizon`."""
