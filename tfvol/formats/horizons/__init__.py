"""Horizon files, as times on a survey's grid. Start at `reader.read_horizon`."""
