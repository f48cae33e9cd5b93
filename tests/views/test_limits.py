"""Fixed colour limits, and the panel of a compensation's gain."""

import numpy as np
import pytest

import tfvol
from tests.support.surveys import noise_cube
from tests.support.synthetic.earths import Earth

BLEND = {"method": "stft", "rgb": [15, 30, 45]}


@pytest.mark.parametrize(
    ("settings", "limits", "expected"),
    [
        ({}, (-1, 3), (-1, 3)),
        ({}, "-2,2.5", (-2, 2.5)),
        ({}, 4, (-4, 4)),
        ({"method": "stft", "frequency": 30}, "0.5", (0, 0.5)),
    ],
)
def test_limits_fix_the_scale(settings, limits, expected):
    assert tfvol.plot(noise_cube(), limits=limits, **settings).axes[0].images[0].get_clim() == expected


@pytest.mark.parametrize("limits", [[2, 4, 8], "0:2,0:4,0:8", [(0, 2), (0, 4), (0, 8)]])
def test_a_blend_with_limits_shows_that_a_volume_is_twice_as_strong(limits):
    weak, strong = (
        tfvol.plot(gain * noise_cube(), limits=limits, **BLEND).axes[0].images[0].get_array()[..., :3]
        for gain in (0.5, 1)
    )
    np.testing.assert_allclose(strong, 2 * weak, atol=1e-5)
    assert strong[..., 0].mean() == pytest.approx(4 * strong[..., 2].mean(), rel=0.3)


@pytest.mark.parametrize("limits", [(3, 1), "high", [1, 2, 3, 4], 0, (0, np.inf), [2, 4, 8]])
def test_bad_limits_are_refused(limits):
    with pytest.raises(tfvol.TfvolError, match="Give a low and a higher|for a blend"):
        tfvol.plot(noise_cube(), limits=limits)


def test_the_gain_panel_shows_what_was_done_to_a_tone(store):
    cube = noise_cube((1, 48, 400), start_ms=0)
    cube[0] = Earth(q=60.0, traces=48, length_ms=1600).line().traces
    tfvol.compensate(cube, store, workers=0, progress=False)
    (panel,) = (axes for axes in tfvol.plot(store, before=cube).get_axes() if axes.get_title() == "Gain")
    gain = tfvol.open(store).gain
    np.testing.assert_array_equal(panel.collections[0].get_array(), gain)
    tone = tfvol.deconvolve(0 * cube + np.cos(2 * np.pi * 0.05 * cube.time + 0.3), like=store).amplitude
    measured = 10 * np.log10(2 * (tone.sel(time=slice(1160, 1236)) ** 2).mean())
    assert measured == pytest.approx(float(gain.interp(spectrum_time=1200, spectrum_frequency=50)), abs=0.3)
    assert measured > 3
