"""From sampled traces to their sea bed, their spectra and their noise. Start at `observed`."""
