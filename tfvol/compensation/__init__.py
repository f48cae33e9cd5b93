"""Attenuation compensation of arrays: measure, fit, design the filters, apply them.

Start at `compensator`. Everything here takes arrays and plain values, and opens no file.

1. Sample. Runs of about nine neighbouring traces are taken along both directions: 96 to 448 from a survey,
   and 4 to 28 from a cell. They are fixed to the survey's grid. Dead and missing traces are left out.
2. Hang. The traces are hung from the datum, to a fraction of a sample. If their dominant frequency is
   outside 15 to 70 Hz, time is stretched by a power of two to bring it near 35 Hz.
3. Measure. Each trace is tapered at its cuts, balanced and transformed (ALFMT with k = 3, or Gabor with
   σ = 70 ms), and the powers are summed. So are the products of traces 1, 2 and 4 apart, once a dip of up
   to 20 ms a trace is taken out. Signal is what lasts over those lags. Without usable neighbours, the noise
   is taken from a floor in the spectra.
4. Fit. G(τ)·W(f)·exp(−2πf·t*) + noise is fitted by Whittle likelihood, with t* = ∫dτ/Q and 1/Q ≥ 0, above
   the noise and inside the processing band. Each run's own loss tells whether Q varies. Single traces, and
   more than eight cells under 32 traces wide, get a coarser and quicker fit.
5. Design. The gain goes from 1 on pure noise to the whole inverse on pure signal, also when Q is given.
   With `level=keep` it is held back until it predicts that the correlation of neighbours falls by at most
   0.025. Its minimum phase comes from the unlimited loss. By default each cell is matched to its own top.
6. Apply. A filter that changes at every sample takes the place of the paper's product with the transform
   and its inverse, which is only approximate for an adaptive window. Traces are first continued beyond
   their cuts by linear prediction, so that the cuts do not ring.
"""
