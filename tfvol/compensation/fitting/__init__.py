"""From spectra to the attenuation, the source, and how Q varies across a survey. Start at `attenuation`."""
