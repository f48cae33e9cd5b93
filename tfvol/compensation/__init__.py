"""Attenuation compensation of arrays: measure, fit, design the filters, apply them.

Start at `compensator`. Everything here takes arrays and plain values, and opens no file.
"""
