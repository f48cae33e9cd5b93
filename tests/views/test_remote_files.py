"""Horizons, slices, pictures and SEG-Y files on a real S3 server."""

import pytest
import xarray as xr

import tfvol
from tests.support.s3 import READER
from tests.support.surveys import noise_cube
from tfvol.cli.main import main
from tfvol.storage import files
from tfvol.storage.locating import locate


def test_every_output_can_go_to_s3_and_a_horizon_come_from_it(s3, stores, tmp_path):
    folder, source = s3.folder(), str(stores / "f.zarr")
    s3.files.pipe_file(f"{folder}/top.txt", (stores / "top.txt").read_bytes())
    for words, name in [
        (["export", source, "--frequency", "25"], "a.sgy"),
        (["slice", source, "--horizon", f"{folder}/top.txt", "-o"], "a.csv"),
        (["plot", source, "--horizon", f"{folder}/top.txt", "-o"], "a.png"),
    ]:
        assert (main([*words, f"{folder}/{name}"]), main([*words, str(tmp_path / name)])) == (0, 0)
        assert s3.files.cat_file(f"{folder}/{name}") == (tmp_path / name).read_bytes()
    assert main(["slice", source, "--horizon", f"{folder}/top.txt", "-o", f"{folder}/a.zarr"]) == 0
    written = xr.open_zarr(locate(f"{folder}/a.zarr").zarr_store(), chunks=None)
    xr.testing.assert_equal(written, tfvol.horizon_slice(source, stores / "top.txt"))


@pytest.mark.parametrize("size", [100, 2**24 + 100])
def test_an_interrupted_upload_leaves_the_earlier_file(s3, size):
    folder = s3.folder()
    s3.files.pipe_file(f"{folder}/a.sgy", b"earlier")

    def upload():
        with files.writing(locate(f"{folder}/a.sgy")) as file:
            file.write(bytes(size))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        upload()
    assert [s3.files.cat_file(key) for key in s3.files.find(folder)] == [b"earlier"]


def test_a_bucket_that_may_not_be_written_is_explained(s3):
    with pytest.raises(tfvol.TfvolError, match=r"Cannot write to s3://.*a\.sgy") as caught:
        tfvol.export(noise_cube(), f"{s3.folder()}/a.sgy", storage_options=READER)
    assert READER["secret"] not in str(caught.value)
