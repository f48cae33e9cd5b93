"""Measures the sea bed, the spectra and the noise of sampled traces. Start at `observed`."""
