"""Pictures are checked by the numbers and the axes that Matplotlib was given."""

import json

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import tfvol
from tests.promises.test_stores import STORES
from tests.support.horizons import on_grid, ramp_survey
from tests.support.surveys import noise_cube
from tfvol.cli.main import main
from tfvol.views.quality import usable_band

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SURVEY_GRID = ramp_survey(range(1001, 1013), range(2001, 2017))


def image(axes):
    return np.ma.filled(axes.images[0].get_array(), np.nan)


def titled(figure):
    return {axes.get_title(): axes for axes in figure.get_axes() if axes.get_title()}


def words(figure):
    return [text.get_text() for axes in figure.get_axes() for text in axes.texts]


@pytest.mark.parametrize(
    ("view", "labels", "limits"),
    [
        ({"inline": 104}, ("Crossline", "Time (ms)"), (19.5, 32.5, 578, 98)),
        ({"crossline": 25}, ("Inline", "Time (ms)"), (99, 119, 578, 98)),
        ({"time": 200}, ("Crossline", "Inline"), (19.5, 32.5, 99, 119)),
    ],
)
def test_a_view_shows_its_samples_on_real_axes(view, labels, limits):
    cube = noise_cube()
    figure = tfvol.plot(cube, **view)
    axes = figure.axes[0]
    assert isinstance(figure, Figure)
    np.testing.assert_array_equal(image(axes), cube.sel(view) if "time" in view else cube.sel(view).T)
    assert (axes.get_xlabel(), axes.get_ylabel()) == labels
    assert (*axes.get_xlim(), *axes.get_ylim()) == limits
    assert axes.images[0].norm(0) == 0.5


@pytest.mark.parametrize("inlines", [[100, 102, 104, 106], [100, 101, 107, 120]])
def test_a_value_is_drawn_at_its_own_line_numbers(inlines):
    cube = noise_cube((4, 5, 8)).assign_coords(inline=inlines) * 0 + 1
    cube[2, 1] = 9
    figure = tfvol.plot(cube, time=104, percentile=100)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3].sum(axis=2)
    places = [(crossline, inline) for inline in inlines for crossline in range(20, 25)]
    x, y = figure.axes[0].transData.transform(places).astype(int).T
    assert [places[k] for k in np.flatnonzero(pixels[y, x] > 600)] == [(21, inlines[2])]


def test_a_map_has_the_proportions_of_the_ground():
    # An inline number is 12.5 m, as the lines go in twos, and a crossline number 50 m.
    assert tfvol.plot(ramp_survey(bins=(25, 50)), time=500).axes[0].get_aspect() == pytest.approx(0.25, 1e-3)


def test_a_blend_scales_each_frequency_by_its_percentiles_and_leaves_holes_blank(stores):
    figure = tfvol.plot(stores / "f.zarr", horizon=stores / "top.txt", rgb=[45, 15, 25], percentile=90)
    values = tfvol.horizon_slice(stores / "f.zarr", stores / "top.txt")["amplitude"]
    colours, live = image(figure.axes[0]), values[0].notnull().values
    assert (~live).sum() == 12
    np.testing.assert_array_equal(colours[..., 3], live)
    for channel, frequency in enumerate([45, 15, 25]):
        band = values.sel(frequency=frequency).values[live]
        low, high = np.percentile(band, [10, 90])
        np.testing.assert_allclose(
            colours[live][:, channel], ((band - low) / (high - low)).clip(0, 1), atol=1e-5
        )
    legend = [text.split("\n")[0] for text in words(figure) if "Hz" in text]
    assert legend == ["Red: 45 Hz", "Green: 15 Hz", "Blue: 25 Hz"]


def test_a_frequency_volume_is_blended_unless_frequencies_are_chosen(stores):
    assert tfvol.plot(stores / "f.zarr").summary["rgb"]
    shown = titled(tfvol.plot(stores / "f.zarr", frequency=[15, 35], inline=1001))
    assert list(shown) == ["15 Hz", "35 Hz"]
    assert shown["15 Hz"].images[0].norm is shown["35 Hz"].images[0].norm
    assert np.isnan(image(shown["15 Hz"])[:, :4]).all()


@pytest.mark.parametrize(
    ("settings", "colours", "label"),
    [
        ({"frequency": 25}, "magma", "Amplitude"),
        ({"frequency": 25, "variable": "phase"}, "twilight", "Phase (degree)"),
        ({"variable": "peak_frequency"}, "viridis", "Peak frequency (Hz)"),
    ],
)
def test_the_colours_suit_the_variable(stores, settings, colours, label):
    panel, bar = tfvol.plot(stores / "f.zarr", **settings).axes
    assert (panel.images[0].cmap.name, bar.get_ylabel()) == (colours, label)


EVIDENCE = {"Spectra", "Usable band", "Signal's share", "Q", "Source wavelet", "Datum", "Gain"}


def test_a_compensated_volume_stands_beside_its_source_with_its_evidence(stores):
    shown = titled(tfvol.plot(stores / "c.zarr", crossline=2008, select={"time": [400, 1000]}))
    for title, source in (("Before", "survey.sgy"), ("After", "c.zarr")):
        section = tfvol.open(stores / source)["amplitude"].sel(crossline=2008, time=slice(400, 1000))
        np.testing.assert_array_equal(image(shown[title]), section.T)
    assert shown["Before"].images[0].norm is shown["After"].images[0].norm
    np.testing.assert_allclose(image(shown["Difference"]), image(shown["After"]) - image(shown["Before"]))
    assert set(shown) == {"Before", "After", "Difference", *EVIDENCE}
    assert len(shown["Spectra"].lines) == 6
    np.testing.assert_allclose(shown["Q"].lines[0].get_xdata(), tfvol.open(stores / "c.zarr")["q"], rtol=1e-6)
    assert not titled(tfvol.plot(stores / "c.zarr", before="none"))


def test_a_store_of_the_first_release_shows_the_evidence_that_it_has():
    old = STORES / "v1"
    shown = titled(tfvol.plot(old / "compensated.zarr", before=old / "ingested.zarr"))
    assert set(shown) == {"Before", "After", "Difference", "Spectra", "Q"}


def test_the_usable_band_is_strong_enough_and_mostly_signal():
    f = np.arange(1.0, 101)
    spectra, share = np.tile((f > 10) & (f < 80), (3, 1)), np.array([f < 200, f < 50, f < 0])
    np.testing.assert_allclose(usable_band(spectra, share, f), [[10, 10, np.nan], [80, 49, np.nan]], atol=1)


def test_a_source_that_has_moved_is_told_and_can_be_given(stores):
    moved = (stores / "survey.sgy").rename(stores / "moved.sgy")
    try:
        with pytest.warns(UserWarning, match="The source is not drawn"):
            assert set(titled(tfvol.plot(stores / "c.zarr"))) == EVIDENCE
        assert "Before" in titled(tfvol.plot(stores / "c.zarr", before=moved))
    finally:
        moved.rename(stores / "survey.sgy")


def test_a_horizon_is_drawn_on_a_section_and_as_a_curve_along_one_line():
    cube = noise_cube()
    horizon = on_grid(cube, 200.0 + 4 * np.add.outer(np.arange(10), np.arange(13)))
    drawn = tfvol.plot(cube, horizon=horizon, crossline=22).axes[0].lines[0]
    np.testing.assert_array_equal(drawn.get_data(), [cube["inline"], horizon[:, 2]])
    curve = tfvol.plot(cube[:, 2:3], horizon=horizon).axes[0].lines[0]
    np.testing.assert_array_equal(curve.get_ydata(), cube[:, 2].sel(time=horizon[:, 2]))


def test_proportional_slices_get_a_panel_each():
    cube = noise_cube()
    shown = titled(tfvol.plot(cube, horizon=on_grid(cube, 200.0), base=on_grid(cube, 280.0), slices=3))
    np.testing.assert_array_equal(image(shown["50% of the way down"]), cube.sel(time=240))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inline": 5}, "has inlines 1001 to 1012. The nearest is 1001"),
        ({"time": 5000}, "Choose within 0 to 1200 ms"),
        ({"inline": 1001, "time": 400}, "two views"),
        ({"rgb": [15, 25]}, "Give three frequencies"),
        ({"rgb": [15, 25, 30]}, "Choose from: 15, 25, 35, 45"),
        ({"rgb": [15, 25, 35], "variable": "phase"}, "has a sign"),
        ({"variable": "peak_frequency", "before": SURVEY_GRID}, "cannot share a scale"),
        ({"shift_ms": 8}, "needs a horizon"),
    ],
)
def test_refusals(stores, settings, message):
    with pytest.raises(tfvol.TfvolError, match=message):
        tfvol.plot(stores / "f.zarr", **settings)


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")])
def test_the_command_replaces_its_own_pictures_and_no_others(stores, tmp_path, capsys, name, start):
    path = tmp_path / name
    command = ["plot", str(stores / "f.zarr"), "--rgb", "15", "25", "35", "-o", str(path), "--json"]
    path.write_text("mine")
    assert (main(command), path.read_text()) == (2, "mine")
    assert main([*command, "--overwrite"]) == 0
    assert json.loads(capsys.readouterr().out)["frequencies"] == [15, 25, 35]
    assert main(command) == 0
    assert path.read_bytes().startswith(start)


def test_nothing_is_drawn_across_a_gap_in_the_line_numbers():
    survey = ramp_survey([100, 101, 102, 150, 151, 152])
    mesh = tfvol.plot(survey, time=500).axes[0].collections[0]
    edges, drawn = mesh.get_coordinates()[:, 0, 1], np.ma.filled(mesh.get_array(), np.nan)[:, 0]
    cells = np.column_stack([edges[:-1], edges[1:]])[np.isfinite(drawn)]
    np.testing.assert_array_equal(cells, np.add.outer(survey["inline"].values, [-0.5, 0.5]))
    section = tfvol.plot(survey, crossline=301, horizon=on_grid(survey, 700.0)).axes[0]
    assert np.isnan(section.lines[0].get_ydata()[3])
