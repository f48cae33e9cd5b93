import numpy as np
import pytest
import xarray as xr

import tfvol
from tfvol.synthetic import Q, channel_survey

SHAPE = (36, 50)


def test_a_seed_gives_one_survey():
    xr.testing.assert_identical(channel_survey((6, 8), seed=3), channel_survey((6, 8), seed=3))


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_peak_frequency_falls_as_a_channel_thickens(seed):
    survey = channel_survey(SHAPE, seed=seed)
    sand = survey["thickness"].values > 6
    bands = abs(tfvol.transform(survey["amplitude"], frequencies="15:45:5")).rename("amplitude")
    amplitude = tfvol.horizon_slice(bands, survey["top"], shift_ms=8)["amplitude"]
    peak, thickness = amplitude.idxmax("frequency").values[sand], survey["thickness"].values[sand]
    thirds = [part.mean() for part in np.array_split(peak[thickness.argsort()], 3)]
    assert thirds[0] > thirds[1] > thirds[2]
    assert np.corrcoef(thickness, peak)[0, 1] < -0.7


def test_the_spectra_fall_with_time_as_its_q_says():
    """By spectral ratios, over several seeds because one survey has only one sequence of layers."""
    cubes = np.stack([channel_survey((4, 4), seed=seed)["amplitude"].values for seed in range(24)])
    shallow, deep = (
        (np.abs(np.fft.rfft(cubes[..., first : first + 75] * np.hanning(75))) ** 2).mean(axis=(0, 1, 2))
        for first in (25, 225)
    )
    frequencies = np.fft.rfftfreq(75, 0.004)
    band = (frequencies > 10) & (frequencies < 75)
    slope = np.polyfit(frequencies[band], np.log(deep / shallow)[band], 1)[0]
    assert -2 * np.pi * 0.8 / slope == pytest.approx(Q, rel=0.25)
