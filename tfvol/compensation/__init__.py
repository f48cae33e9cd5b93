"""Attenuation (Q) compensation: measure the spectra, fit a model, design the filters and apply them.

Start reading at `compensator`. Everything here takes arrays and plain values, and opens no file. The method
is the dynamic deconvolution of Huang et al. (2025), in six steps.

1. Sample (`sample`). 96 to 448 groups of about nine adjacent traces are taken along inlines and crosslines.
   Their positions are fixed to the survey's grid. Dead and missing traces are left out.
2. Flatten (`datum`, `frame`). The traces are flattened on the datum, which is usually the sea bed. If their
   dominant frequency is outside 15 to 70 Hz, time is stretched by a power of two to bring it near 35 Hz.
3. Measure (`measuring`). Each trace is tapered, balanced and transformed, by the adaptive local frequency
   modulation transform (ALFMT, k = 3) or the Gabor transform (σ = 70 ms). The power spectra are summed, and
   so are the cross-spectra of traces 1, 2, 4 and 8 apart, after a dip of up to 20 ms a trace is removed.
   Signal is the part that stays correlated over those distances. Where adjacent traces do not correlate, the
   noise level is taken from the floor of the spectra.
4. Fit (`fitting`). The model G(τ)·W(f)·exp(−2πf·t*) + noise, with t* = ∫dτ/Q and 1/Q ≥ 0, is fitted by
   Whittle likelihood to the time-frequency bins that are above the noise and inside the processing band.
   Single traces get a coarser and quicker fit. Where Q varies laterally (`lateral`), each trace gets a t* of
   its own: from a supplied Q, or from design windows, which are squares of traces.
5. Design (`operators`). The gain runs from 1 on pure noise to the full inverse Q gain on pure signal, also
   when Q is given. With `level=keep` it is damped until the correlation of adjacent traces is predicted to
   fall by at most 0.025. The minimum phase is computed from the attenuation before any gain limit. By
   default, the deeper spectra are matched to the spectrum at the top. The filters form a bank, with a set for
   each t* and each grade of noise that some trace needs.
6. Apply (`operators.filtering`). The paper multiplies the transform and inverts it, which is only approximate
   for an adaptive window, so a time-varying filter is applied instead. Traces are first extended beyond their
   ends and mutes by linear prediction, so that those edges do not ring.

Two terms recur. The *loss* is the fall in the natural logarithm of power that attenuation causes. The *signal
fraction* is S / (S + N), a form of the signal-to-noise ratio that runs from 0 to 1; results and stores call
it `signal_share`.
"""
