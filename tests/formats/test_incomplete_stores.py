"""A store that lacks something is never taken for a whole one, and a slice is not taken for a volume."""

import numpy as np
import pytest
import xarray as xr

import tfvol
from tests.support.horizons import on_grid, ramp_survey
from tests.support.surveys import write_zarr
from tfvol.cli.main import main
from tfvol.stores.output import OutputStore

QUIET = {"workers": 0, "progress": False, "block": [2, 4]}


@pytest.fixture
def survey():
    """Its first block has no traces, and so no shard."""
    made = ramp_survey()
    made["amplitude"][:2, :4] = np.nan
    return made


@pytest.fixture
def source(tmp_path, survey):
    return write_zarr(tmp_path / "a.zarr", survey)


@pytest.mark.parametrize("key", ["amplitude/c/2/1/0", "cdp_x/c/1/1", "time/c/0"])
def test_a_deleted_object_is_an_error_until_it_is_repaired(source, survey, store, tmp_path, key):
    tfvol.ingest(source, store, **QUIET)
    (store / key).unlink()
    for use in (
        lambda: tfvol.open(store).load(),
        lambda: tfvol.export(store, tmp_path / "a.sgy"),
        lambda: tfvol.horizon_slice(store, on_grid(survey, 600.0)),
        lambda: tfvol.ingest(store, tmp_path / "b.zarr", overwrite=True, **QUIET),
    ):
        with pytest.raises(tfvol.TfvolError, match=f"{key} is gone.*verify --repair"):
            use()
    tfvol.verify(store, repair=True, workers=0, progress=False)
    xr.testing.assert_equal(tfvol.open(store), survey)


def test_a_deleted_shard_of_one_frequency_is_an_error(source, store):
    tfvol.decompose(source, store, method="stft", frequencies=[20, 30], **QUIET)
    (store / "amplitude/c/1/1/0/0").unlink()
    assert tfvol.open(store).amplitude[0].isnull().all("time").sum() == 8
    with pytest.raises(tfvol.TfvolError, match="is gone"):
        tfvol.plot(store, frequency=30, inline=104)


def test_an_array_of_an_unfinished_store_is_neither_exported_nor_a_source(
    source, store, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(OutputStore, "finish", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        tfvol.ingest(source, store, **QUIET)
    for opened in (tfvol.open(store, partial=True), xr.open_zarr(store, chunks=None, consolidated=False)):
        for array in (opened.amplitude, opened.amplitude.isel(inline=[1, 2]), 2 * opened.amplitude):
            with pytest.raises(tfvol.TfvolError, match="unfinished"):
                tfvol.export(array, tmp_path / "a.sgy")
    with pytest.raises(tfvol.TfvolError, match="unfinished"):
        tfvol.open(write_zarr(tmp_path / "copy.zarr", opened.amplitude.drop_encoding()))
    tfvol.ingest(source, store, **QUIET)
    assert tfvol.export(xr.open_zarr(store).amplitude, tmp_path / "a.sgy")["files"]


def test_a_slice_is_not_exported_as_a_volume(source, survey, tmp_path, capsys):
    cut = tfvol.horizon_slice(survey, on_grid(survey, 600.0))
    for given in (cut, cut.amplitude):
        with pytest.raises(tfvol.TfvolError, match="is a slice.*export it as .csv"):
            tfvol.export(given, tmp_path / "a.sgy")
    assert main(["export", str(write_zarr(tmp_path / "cut.zarr", cut)), str(tmp_path / "a.sgy")]) == 2
    assert "is a slice" in capsys.readouterr().err
