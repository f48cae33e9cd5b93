"""Spectral decomposition: frequency volumes, and their values on surfaces or in a short interval."""
