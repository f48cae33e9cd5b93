"""Volumes written for an interpretation package. Start at `segy.export`."""
