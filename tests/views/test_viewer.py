"""The viewer, in a real browser."""

import http.client
import re
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import numpy as np
import pytest
import yaml
from matplotlib import colormaps

import tfvol
from tests.support.browser import Tab, chromium
from tests.support.processes import TFVOL, kill_tree
from tfvol.synthetic import channel_survey
from tfvol.views.settings import ViewSettings
from tfvol.views.viewer import explorer

SURVEY = channel_survey((20, 26))
in_a_browser = pytest.mark.system


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("view") / "survey.sgy"
    tfvol.export(SURVEY, path)
    return path


@pytest.fixture
def opened(browser):
    viewers = []

    def open_tab(*arguments, **settings):
        viewers.append(tfvol.view(*arguments, **settings))
        return Tab(browser, viewers[-1].url).ready()

    yield open_tab
    for viewer in viewers:
        viewer.stop()


def shares(values):
    low, high = np.percentile(values[values != 0], [1, 99])
    return np.clip((values - low) / (high - low), 0, 1)


def assert_magma(pixels, values):
    values = np.asarray(values)
    expected = colormaps["magma"](values / np.percentile(values[values != 0], 99), bytes=True)
    assert np.abs(pixels.astype(int) - expected).max() <= 3


@in_a_browser
def test_from_the_first_picture_to_the_job(opened, survey, tmp_path, monkeypatch):
    tab = opened(survey, horizon=SURVEY.top, frequency=25)

    def expected(**settings):
        return tfvol.horizon_slice(survey, SURVEY.top, **settings).amplitude.values

    tab.click("map", SURVEY.cdp_x.values[4, 20], SURVEY.cdp_y.values[4, 20])  # north is up
    assert tab.get("plane figure", "title.text") == "Trace at 1005, 2021"
    assert tab.get("inline figure", "title.text") == "Inline 1005"
    np.testing.assert_allclose(
        tab.page.evaluate("Array.from(Bokeh.documents[0].get_model_by_name('inline lines').data.ys[0])"),
        SURVEY.top[4],
    )
    assert_magma(tab.pixels("inline"), abs(tfvol.transform(SURVEY.amplitude[4], frequencies=25))[:, 0].T)

    tab.do(tab.page.get_by_role("checkbox").click)
    assert_magma(tab.pixels("map"), expected(frequency=25)[0])
    tab.press("Frequency", "ArrowRight").press("Shift", "ArrowRight")
    assert_magma(tab.pixels("map"), expected(frequency=26, shift_ms=4)[0])

    tab.do(lambda: tab.page.get_by_label("Method").select_option("sparse"))
    tab.choose("Blend").press("Red", "ArrowLeft")
    rgb = [tab.get(f"{colour} control", "value") for colour in ("red", "green", "blue")]
    bands = expected(method="sparse", frequencies=rgb, shift_ms=4)
    np.testing.assert_allclose(
        tab.pixels("map")[..., :3], 255 * np.stack(list(map(shares, bands)), -1), atol=1
    )

    assert tab.download("Save picture").read_bytes().startswith(b"\x89PNG")
    monkeypatch.chdir(tmp_path)
    store = tfvol.run(tab.download("Job file"))["decompose"]["store"]
    np.testing.assert_allclose(tfvol.horizon_slice(store, SURVEY.top, shift_ms=4).amplitude, bands, rtol=1e-4)
    assert all(re.match(r"http://127\.0\.0\.1:|data:|blob:", url) for url in tab.requests)
    assert tab.errors == []

    tab = opened(store, time=700)
    tab.do(tab.page.get_by_role("checkbox").click).press("Frequency", "End")
    assert_magma(tab.pixels("map"), tfvol.open(store).amplitude.sel(time=700)[-1])
    assert yaml.safe_load(tab.download("Job file").read_text())["source"] == str(survey)


@in_a_browser
@pytest.mark.parametrize("stored", [False, True])
def test_compensation_is_shown_before_after_and_with_its_evidence(opened, survey, store, stored):
    tfvol.compensate(survey, store)
    tab = opened(store if stored else survey)
    tab.do(tab.page.get_by_text("Compensation", exact=True).click)
    before, after, difference = (
        tab.pixels(name)[..., :3].astype(int) for name in ("before", "after", "difference")
    )
    assert np.abs(after - before)[-100:].mean() > 5 * np.abs(after - before)[:10].mean()
    assert difference[:10].min() > 200  # nearly white, where little was lost
    assert ("this line alone" in tab.get("finding", "text")) != stored
    assert tab.page.get_by_alt_text("The evidence").evaluate("image => image.naturalWidth") > 500


@in_a_browser
def test_mistakes_show_on_the_page_which_lives_on(opened, survey, tmp_path):
    horizon = tmp_path / "<img src=x onerror=window.hacked=1>$$x$$.txt"
    horizon.write_text("".join(f"5 {k} 700\n" for k in range(9)))
    tab = opened(survey, horizon=horizon)
    assert tab.page.get_by_text(horizon.name).is_visible()
    assert tab.page.evaluate("window.hacked") is None
    assert tab.choose("Time slice").get("message", "text") == ""
    exact = tab.page.get_by_label("or exactly")
    tab.do(lambda: (exact.fill("300"), exact.press("Enter")))
    assert "Nyquist" in tab.get("message", "text")
    assert tab.press("Frequency", "Home").get("message", "text") == ""
    assert tab.pixels("map").any()


def test_the_command_serves_only_those_who_have_its_token(survey):
    process = subprocess.Popen([*TFVOL, "view", survey], stdout=subprocess.PIPE, text=True)
    try:
        url = urlsplit(address := process.stdout.readline().strip())
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=\w{32,}", address)
        token = url.query.removeprefix("token=")

        def status(path, **headers):
            connection = http.client.HTTPConnection(url.netloc)
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

        socket = {
            "Upgrade": "websocket",
            "Connection": "Upgrade",
            "Sec-WebSocket-Version": "13",
            "Sec-WebSocket-Key": "a" * 22 + "==",
        }
        script = "/static/js/bokeh.min.js"
        assert [status(path) for path in (f"/?{url.query}", f"/{token}{script}")] == [200, 200]
        assert {status(path) for path in ("/", "/?token=", f"/?token={token[:-1]}", script, "/metadata")} == {
            403
        }
        assert {status(path, **socket) for path in ("/ws", "/wrong/ws")} == {403}
        assert status(f"/{token}/static/../../../../etc/passwd") in (403, 404)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    finally:
        kill_tree(process)


def test_a_large_map_comes_coarse_first_and_stays_within_the_budget(survey, monkeypatch):
    for name, value in {
        "_FIRST_MAP_TRACES": 12,
        "_FEW_MAP_TRACES": 100,
        "MOST_MAP_TRACES": 200,
        "_BAND_TRACES": 40,
        "_MOST_LADDER_VALUES": 10_000,
        "CACHE_BYTES": 60_000,
    }.items():
        monkeypatch.setattr(explorer, name, value)
    found = explorer.Explorer(survey, ViewSettings.parse({"horizon": SURVEY.top, "frequency": 30}))
    (_, coarse, _), *drafts, (stride, fine, share) = found.maps(state := found.first_state())
    expected = tfvol.horizon_slice(survey, SURVEY.top, frequency=30).amplitude.values
    assert (np.unique(coarse).size <= 12, len(drafts), stride, share) == (True, 3, 2, 1)
    np.testing.assert_allclose(fine, expected[:, ::2, ::2], rtol=1e-3, atol=1e-3)
    found.section(state, 0)
    assert 0 < sum(values.nbytes for values in found._cache.values()) <= 60_000


def test_without_the_extra_the_install_command_is_given(survey, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh.server.server", None)
    monkeypatch.delitem(sys.modules, "tfvol.views.viewer.server", raising=False)
    with pytest.raises(tfvol.TfvolError, match=r"pip install 'tfvol\[view\]'"):
        tfvol.view(survey)
