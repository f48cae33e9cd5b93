"""Attenuation compensation of arrays: measure, fit, build the operator, apply."""
