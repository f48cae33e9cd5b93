"""Horizons, slices and pictures of volumes."""
