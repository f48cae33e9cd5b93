"""Time-frequency transforms of traces in memory.

Most methods have two parts. The first is a transform with a Gaussian window, whose width σ is constant,
scales with the period, or follows the trace's dominant frequency (`windows`). The second is optional
post-processing that concentrates the coefficients, such as synchrosqueezing or reassignment
(`synchrosqueezing`). The methods `sparse` and `mp` instead fit wavelets to the trace (`atoms`). Every method
is calibrated so that a cosine of amplitude 1 reads 1 at its own frequency.

Start reading at `methods`, the table of methods, and at `transformer`, which assembles one. `decomposer`
makes the outputs of a frequency volume, and `analysis` holds the public functions that take a transform's
result.

These terms recur:

    tfr     a time-frequency representation; a *full* one has evenly spaced bins from 0 Hz to Nyquist
    bin     a frequency bin; an array named `bins` holds their frequencies in Hz
    moment  M_p, the transform with the window multiplied by (u/σ)^p; M₀ is the plain transform
    lobe    1/(2πσ), the standard deviation of the window's spectrum, used as a unit of frequency
    tile    the moments of a few traces over a range of samples, sized to fit the processor's cache
"""
