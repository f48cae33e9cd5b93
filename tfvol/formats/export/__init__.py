"""Volumes written for an interpretation package. Start at `exporting.export`."""
