"""Attenuation that changes across the survey, as each trace's t* against two-way time.

It comes from a Q that the user supplies (`supplied`), or it is fitted: `design_windows` cuts the survey into
squares, `tilts` measures how each one's spectra differ from the survey's, and `field` makes one smooth field
of those differences.
"""
