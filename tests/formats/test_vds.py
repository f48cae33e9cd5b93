"""VDS files, written by OpenVDS."""

import pickle
import re

import numpy as np
import pytest

import tfvol
from tests.support.isolation import ACCESS_KEY, SECRET_KEY
from tests.support.proxy import Proxy
from tfvol.formats.detection import open_source
from tfvol.formats.settings import SourceSettings
from tfvol.storage.locating import locate

openvds = pytest.importorskip("openvds", reason="OpenVDS has no wheel for this Python or this processor")

CUBE = np.random.default_rng(0).normal(0, 100, (40, 36, 50)).astype("f4")
LINES = [("Inline", 100, 178), ("Crossline", 335, 300)]  # the crosslines fall


def written(path, cube, lateral, *, unit="ms", live=None, no_value=None, connection=""):
    """`lateral` are the name, the first and the last number of the cube's axes before the last."""
    layout, channel = openvds.VolumeDataLayoutDescriptor, openvds.VolumeDataChannelDescriptor
    axes = [
        openvds.VolumeDataAxisDescriptor(cube.shape[-1], "Sample", unit, 200, 200 + 2 * (cube.shape[-1] - 1))
    ]
    for size, (name, *ends) in list(zip(cube.shape, lateral, strict=False))[::-1]:
        axes.append(openvds.VolumeDataAxisDescriptor(size, name, "", *ends))
    one, formats, mappings = channel.Components.Components_1, channel.Format, openvds.VolumeDataMapping
    nulls = () if no_value is None else (mappings.Direct, 1, channel.Flags.Default, no_value, 1.0, 0.0)
    channels = [channel(formats.Format_R32, one, "Amplitude", "", -500, 500, *nulls)]
    if live is not None:
        channels.append(
            channel(formats.Format_U8, one, "Trace", "", 0, 1, mappings.PerTrace, channel.Flags.DiscreteData)
        )
    facts = openvds.MetadataContainer()
    for name, pair in {
        "Origin": (4e5, 6e6),
        "InlineSpacing": (-3.0, 12.0),
        "CrosslineSpacing": (24.0, 6.0),
    }.items():
        facts.setMetadataDoubleVector2("SurveyCoordinateSystem", name, pair)
    bricks = layout(
        layout.BrickSize.BrickSize_32, 0, 0, 4, layout.LODLevels.LODLevels_None, layout.Options.Options_None
    )
    handle = openvds.create(str(path), connection, bricks, axes, channels, facts)
    manager = openvds.getAccessManager(handle)
    group = openvds.DimensionsND.Dimensions_01 if cube.ndim == 2 else openvds.DimensionsND.Dimensions_012
    for number, values in enumerate([cube] if live is None else [cube, live[..., None]]):
        pages = manager.createVolumeDataPageAccessor(
            group, 0, number, 8, manager.AccessMode.AccessMode_Create
        )
        for chunk in range(pages.getChunkCount()):
            page = pages.createPage(chunk)
            part = values[tuple(map(slice, *(ends[: cube.ndim][::-1] for ends in page.getMinMax())))]
            buffer = np.array(page.getWritableBuffer(), copy=False)
            buffer[...] = part.reshape(buffer.shape)
            page.release()
        pages.commit()
    openvds.close(handle)
    return path


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_cube_is_read_with_its_mask_its_nulls_and_its_place(tmp_path, order):
    cube, live = CUBE.copy(), np.ones(CUBE.shape[:2], "u1")
    cube[2, 3, 7], live[33, 34] = -777, 0
    path = written(
        tmp_path / "a.vds",
        cube.transpose(*order, 2),
        [LINES[k] for k in order],
        live=live.transpose(order),
        no_value=-777,
    )
    cube[2, 3, 7] = cube[33, 34] = np.nan
    found = tfvol.open(path)
    np.testing.assert_array_equal(found.amplitude[30:35, :5, 20:40], cube[:, ::-1][30:35, :5, 20:40])
    tfvol.ingest(path, tmp_path / "a.zarr", workers=0, progress=False)
    np.testing.assert_array_equal(tfvol.open(tmp_path / "a.zarr").amplitude, cube[:, ::-1])
    assert (found.inline[1], found.crossline[1], found.time[1]) == (102, 301, 202)
    np.testing.assert_allclose(found.cdp_x, 4e5 - 3 * found.inline + 24 * found.crossline)
    source = pickle.loads(pickle.dumps(open_source(locate(path), SourceSettings())))
    np.testing.assert_array_equal(source.read(source.geometry.whole), cube[:, ::-1])


def test_a_2d_line_in_depth(tmp_path):
    found = tfvol.open(written(tmp_path / "a.vds", CUBE[0], [("CDP", 5, 40)], unit="ft"))
    np.testing.assert_array_equal(found.amplitude, CUBE[:1])
    assert (found.depth[0], found.depth.units, found.crossline[0]) == (200, "ft", 5)


def test_gathers_and_a_truncated_file_are_refused(tmp_path):
    with pytest.raises(tfvol.TfvolError, match="pre-stack"):
        tfvol.open(written(tmp_path / "a.vds", CUBE, [("CDP", 1, 40), ("Trace (offset)", 1, 36)]))
    path = written(tmp_path / "b.vds", CUBE, LINES)
    for length in (path.stat().st_size // 2, 100):
        path.write_bytes(path.read_bytes()[:length])
        with pytest.raises(tfvol.TfvolError, match="damaged"):
            tfvol.open(path).load()


def test_a_file_on_s3(s3, tmp_path):
    s3.files.pipe_file(url := f"{s3.folder()}/a.vds", written(tmp_path / "a.vds", CUBE, LINES).read_bytes())
    np.testing.assert_array_equal(tfvol.open(url).amplitude, CUBE[:, ::-1])


@pytest.mark.parametrize("zeros", [False, True], ids=["cut", "filled with zeros"])
def test_a_file_that_has_lost_its_index_is_not_read_as_missing_traces(tmp_path, shared_data, zeros):
    masked = written(tmp_path / "a.vds", CUBE, LINES, live=np.ones(CUBE.shape[:2], "u1"))
    for path, shares in ((masked, [0.5, 0.928]), (shared_data / "formats/small.vds", [0.11, 0.3, 0.5])):
        whole = path.read_bytes()
        for share in shares if zeros else [*shares, 2 / 3, 0.99]:
            (tmp_path / "cut.vds").write_bytes(
                whole[: int(share * len(whole))].ljust(len(whole) * zeros, b"\0")
            )
            with pytest.raises(tfvol.TfvolError, match="damaged"):
                tfvol.open(tmp_path / "cut.vds").load()


@pytest.fixture
def objects(s3):
    """A VDS that OpenVDS itself has put in a bucket."""
    url, live = f"{s3.folder()}/survey", np.ones(CUBE.shape[:2], "u1")
    connection = (
        f"Region=us-east-1;EndpointOverride={s3.endpoint};AccessKeyId={ACCESS_KEY};SecretKey={SECRET_KEY}"
    )
    return written(url, CUBE, LINES, live=live, connection=connection)


def test_a_vds_of_many_objects_is_read_in_place(objects, s3, tmp_path):
    with Proxy(s3.endpoint) as proxy:
        corner = tfvol.open(objects, storage_options=proxy.options).amplitude[:3, -3:, :10].values
    np.testing.assert_array_equal(corner, CUBE[:, ::-1][:3, -3:, :10])
    assert sum(bool(re.search(r"/Dimensions_012LOD0/\d+$", request.path)) for request in proxy.requests) == 1

    tfvol.ingest(objects, tmp_path / "a.zarr", workers=0, progress=False)
    np.testing.assert_array_equal(tfvol.open(tmp_path / "a.zarr").amplitude, CUBE[:, ::-1])
    source = pickle.loads(pickle.dumps(open_source(locate(objects), SourceSettings())))
    np.testing.assert_array_equal(source.read(source.geometry.whole), CUBE[:, ::-1])


def test_its_objects_are_read_wherever_they_are_copied(objects, s3, azure, google, tmp_path, monkeypatch):
    for url, options in (str(tmp_path / "copy"), {}), *((p.folder(), p.options) for p in (azure, google)):
        for key in locate(objects).keys(""):
            locate(url, options).put(key, locate(objects).get(key))
        np.testing.assert_array_equal(tfvol.open(url, storage_options=options).amplitude, CUBE[:, ::-1])
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:9")
    monkeypatch.setenv("no_proxy", "example.com")
    np.testing.assert_array_equal(tfvol.open(tmp_path / "copy").amplitude, CUBE[:, ::-1])


@pytest.mark.parametrize(
    "key", ["LayerStatus", "Dimensions_012LOD0/3", "TraceDimensions_012LOD0/ChunkMetadata/0"]
)
def test_a_missing_object_is_named(objects, s3, key):
    s3.files.rm_file(f"{objects}/{key}")
    with pytest.raises(tfvol.TfvolError, match=f"{key} is missing"):
        tfvol.open(objects).load()


def test_a_refused_object_is_no_missing_trace_and_is_asked_for_again(objects, s3):
    with Proxy(s3.endpoint, fault=lambda _, path: 403 if "ChunkMetadata" in path else None) as proxy:
        source = open_source(locate(objects, proxy.options), SourceSettings())
        with pytest.raises(Exception, match="By the proxy"):
            source.read(source.geometry.whole)
        proxy.fault = lambda *_: None
        np.testing.assert_array_equal(source.read(source.geometry.whole), CUBE[:, ::-1])


def test_a_survey_in_osdu_gets_the_way_to_copy_it():
    with pytest.raises(tfvol.TfvolError, match="Seismic Store.*VDSCopy"):
        tfvol.open("sd://tenant/project/survey.vds")
