"""Fits attenuation, the source spectrum and lateral changes of Q to the spectra. Start at `attenuation`."""
