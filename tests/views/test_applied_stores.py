"""A store that a user's function made can be looked at like any other."""

import numpy as np
import pytest
import xarray as xr
import yaml
from bokeh.document import Document
from bokeh.events import ButtonClick

import tfvol
from tfvol.views.settings import ViewSettings
from tfvol.views.viewer import results
from tfvol.views.viewer.canvas import Ground
from tfvol.views.viewer.explorer import Explorer
from tfvol.views.viewer.page import Page


def total(*cubes, **named):
    return sum([*cubes, *named.values()])


def bands(*cubes, **named):
    return total(*cubes, **named) * xr.DataArray([1, 2, 3], {"frequency": [10, 20, 30]})


def named_like_qc(cube):
    return dict.fromkeys(["signal_share", "source_wavelet", "datum", "q", "q_time"], cube)


def mixed(cube):
    return {"bands": bands(cube), "shift": cube, "surface": cube}


def summed_over_frequency(cube):
    return {"total": cube.sum("frequency", skipna=False)}


SOURCES = {
    "survey": lambda folder: folder / "survey.sgy",
    "list": lambda folder: [folder / "survey.sgy", folder / "c.zarr"],
    "mapping": lambda folder: {"near": folder / "survey.sgy", "far": folder / "c.zarr"},
    "mappings": lambda folder: {"near": {"source": folder / "survey.sgy", "dt_ms": 4}},
    "dataset": lambda folder: tfvol.open(folder / "survey.sgy"),
    "frequencies": lambda folder: folder / "f.zarr",
}
CASES = [
    (total, "list"),
    *((bands, source) for source in ("list", "mapping", "mappings", "dataset")),
    (named_like_qc, "survey"),
    (mixed, "survey"),
    (total, "frequencies"),
    (summed_over_frequency, "frequencies"),
]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0].__name__}-{case[1]}")
def applied(request, stores, tmp_path_factory):
    (function, source), store = request.param, tmp_path_factory.mktemp("applied") / "own.zarr"
    tfvol.apply(function, SOURCES[source](stores), store, workers=0, progress=False)
    return store


def first_of(dataset):
    return dataset["amplitude" if "amplitude" in dataset else min(dataset)]


def test_it_is_drawn_sliced_and_exported(applied, stores, tmp_path):
    stored = tfvol.open(applied)
    main = first_of(stored)
    for view in ({}, {"time": 700}, {"horizon": stores / "top.txt"}):
        assert tfvol.plot(applied, **view).summary["variable"] == main.name

    found = tfvol.horizon_slice(applied, xr.full_like(stored["cdp_x"], 700))
    assert set(found) == set(stored)
    for name in stored:
        np.testing.assert_allclose(found[name], stored[name].sel(time=700), rtol=1e-5, atol=1e-6)
    assert tfvol.plot(found).summary["variable"] == main.name
    for name in ("slice.csv", "slice.zarr", "slice.zmap"):
        assert tfvol.export(found, tmp_path / name)["files"]

    last = tfvol.export(applied, tmp_path / "out.sgy")["files"][-1]["output"]
    np.testing.assert_array_equal(
        tfvol.open(last).amplitude[-1], main.isel(frequency=-1, missing_dims="ignore")[-1]
    )


def test_the_page_draws_it_and_answers_its_buttons(applied, capsys):
    explorer, document = Explorer(applied, ViewSettings.parse({"time": 700})), Document()
    page = Page(explorer, Ground(explorer), explorer.first_state(), document)
    for label in ("Save picture", "Job file"):
        button = document.get_model_by_name(label)
        button._trigger_event(ButtonClick(button))
    page._worker.submit(int).result()  # all that came before is drawn
    document.get_model_by_name("tabs").active = 1
    page._worker.shutdown()
    for change in list(document.session_callbacks):  # which a server would run
        change.callback()
    assert "Traceback" not in capsys.readouterr().err
    assert document.get_model_by_name("Save picture").tags[0] == "tfvol.png"
    assert bool(document.get_model_by_name("Job file").tags) == (not explorer.stored)

    state = explorer.first_state()
    if explorer.stored:
        assert "fsst" not in results.title_of(explorer, state)
        with pytest.raises(tfvol.TfvolError, match="does not record a decomposition"):
            results.job_of(explorer, state, compensating=False)
    else:
        job = tfvol.Job(**yaml.safe_load(results.job_of(explorer, state, compensating=True)))
        assert tfvol.run(job, dry_run=True)["blocks_total"]


@pytest.mark.parametrize("source", ["list", "mappings", "dataset", "frequencies"])
def test_without_one_survey_as_its_source_the_viewer_asks_for_one(stores, store, source):
    tfvol.apply(total if source == "frequencies" else bands, SOURCES[source](stores), store, workers=0)
    explorer = Explorer(store, ViewSettings.parse({}))
    assert explorer.seismic is None
    assert explorer.notes == [
        "The store was not made from one survey on disk, so no seismic is shown. Give one as before."
    ]
    assert Explorer(store, ViewSettings.parse({"before": stores / "survey.sgy"})).seismic


def test_a_variable_that_is_called_like_the_axis_of_a_slice_is_not_lost(stores, store):
    tfvol.apply(mixed, stores / "survey.sgy", store, workers=0)
    with pytest.raises(tfvol.TfvolError, match="has a variable called shift"):
        tfvol.horizon_slice(store, stores / "top.txt", shifts_ms=[0, 8])
    assert "shift" in tfvol.horizon_slice(store, stores / "top.txt", shifts_ms=[0, 8], variable="bands").dims
