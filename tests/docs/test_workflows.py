"""The examples of the papers' workflows find the answers that they were built with."""

import runpy

import pytest

from tests.support.isolation import CHECKOUT


@pytest.fixture
def example(tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(tmp_path)
        names = runpy.run_path(str(CHECKOUT / f"examples/{name}.py"))
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
        return names

    return run


def test_the_slope_under_the_gas_is_that_of_its_q(example):
    deep = example("gas_shadow")["result"].slope.sel(time=slice(620, 850)).mean("time")
    lost = deep.sel(crossline=slice(50, 70)).mean() - deep.sel(crossline=slice(0, 25)).mean()
    assert float(lost) == pytest.approx(-8.686 * 3.1416 * 0.06 / 8, rel=0.2)


def test_the_cascade_follows_what_no_single_window_does(example):
    *single, cascade = example("cascade_band")["errors"].values()
    assert cascade < min(0.5, min(single) / 2)


def test_the_trend_tells_thinning_from_thickening(example):
    trend = example("thinning_beds")["result"].frequency_trend
    trend = trend.where(abs(trend.time - 0.4 * trend.crossline - 385) <= 95)  # the dipping cycle's middle
    # Beds of h seconds ring at 1/2h, and h changes by 0.3 ms a bed: at 14 ms, that is 55 Hz/s.
    assert (trend[:40].max() < 0 < trend[40:].min()).item()
    assert float(abs(trend.sel(time=slice(360, 400))).median()) == pytest.approx(55, rel=0.25)
