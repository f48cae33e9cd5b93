"""Designs time-varying filters from a fit, and applies them to traces. Start at `design`."""
