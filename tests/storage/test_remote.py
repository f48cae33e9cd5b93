"""Sources and stores on a real S3 server."""

import sys

import fsspec
import pytest
import xarray as xr

import tfvol
from tests.support.isolation import SECRET_KEY
from tests.support.proxy import Proxy
from tests.support.s3 import READER
from tests.support.surveys import cube_as_segy, noise_cube, write_zarr

CUBE = noise_cube()


@pytest.fixture(scope="module")
def segy(s3, tmp_path_factory):
    url = f"{s3.folder()}/a.sgy"
    s3.files.pipe_file(url, cube_as_segy(tmp_path_factory.mktemp("segy") / "a.sgy", CUBE).read_bytes())
    return url


def test_segy_on_s3_is_ingested_to_s3(s3, segy):
    store = f"{s3.folder()}/a [1] $(true) 'b'*.zarr"
    tfvol.ingest(segy, store, block=(4, 8))
    xr.testing.assert_equal(tfvol.open(store).amplitude, CUBE)
    tfvol.ingest(segy, store, select={"inline": 102}, overwrite=True)
    xr.testing.assert_equal(tfvol.open(store).amplitude, CUBE[1:2])
    assert len(s3.files.find(f"{store}/amplitude/c")) == 1


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_each_chunk_of_a_source_is_fetched_once(s3, tmp_path, zarr_format):
    source = f"{s3.folder()}/a.zarr"
    s3.files.put(
        str(write_zarr(tmp_path / "a", CUBE, chunks=(4, 4, 60), zarr_format=zarr_format)), source, True
    )
    with Proxy(s3.endpoint) as proxy:
        tfvol.ingest(source, tmp_path / "b.zarr", storage_options=proxy.options)
    chunks = [r.path for r in proxy.requests if "/amplitude/" in r.path and r.path[-1].isdigit()]
    assert len(chunks) == len(set(chunks)) == 3 * 4 * 2
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "b.zarr").amplitude, CUBE)


def test_credentials_in_storage_options_never_reach_the_store(s3, segy, monkeypatch):
    store = f"{s3.folder()}/a.zarr"
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "not-the-secret")
    options = {"key": s3.files.key, "secret": SECRET_KEY}
    summary = tfvol.ingest(segy, store, storage_options=options)
    objects = s3.files.cat(s3.files.find(store))
    assert len(objects) > 5
    assert not any(SECRET_KEY.encode() in data for data in [*objects.values(), repr(summary).encode()])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"key": "a-wrong-key", "secret": "a-wrong-secret"}, "Cannot read.*Check the credentials"),
        (READER, "Cannot write.*Check the credentials"),
    ],
)
def test_missing_access_is_a_mistake_in_the_input(segy, options, cause):
    with pytest.raises(tfvol.TfvolError, match=cause) as caught:
        tfvol.ingest(segy, "s3://surveys/refused.zarr", storage_options=options)
    assert caught.value.exit_code == 2
    assert "a-wrong-secret" not in str(caught.value)


def test_a_missing_bucket_is_a_mistake_in_the_input(s3, segy):
    """The proxy answers as AWS does, because SeaweedFS would create the bucket."""
    with (
        Proxy(s3.endpoint, fault=lambda _, path: 404 if path.startswith("/absent") else None) as proxy,
        pytest.raises(tfvol.TfvolError, match="Check the bucket's name") as caught,
    ):
        tfvol.ingest(segy, "s3://absent/refused.zarr", storage_options=proxy.options)
    assert caught.value.exit_code == 2


@pytest.mark.parametrize(("protocol", "package", "extra"), [("gs", "gcsfs", "gcs"), ("az", "adlfs", "azure")])
def test_a_missing_extra_is_named(monkeypatch, protocol, package, extra):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, protocol, raising=False)
    with pytest.raises(tfvol.TfvolError, match=rf"tfvol\[{extra}\]"):
        tfvol.open(f"{protocol}://bucket/a.zarr")


def test_another_fsspec_file_system_works(tmp_path):
    tfvol.ingest(write_zarr(tmp_path / "a.zarr", CUBE), "memory://surveys/a.zarr")
    xr.testing.assert_equal(tfvol.open("memory://surveys/a.zarr").amplitude, CUBE)
    assert tfvol.verify("memory://surveys/a.zarr")["ok"]
    fsspec.filesystem("memory").rm("surveys", recursive=True)
