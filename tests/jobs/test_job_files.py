import json

import pytest

import tfvol

TEXT = """\
source: in.zarr
select: {inline: [200, 400], time: [800, 1800]}
decompose:
  store: out.zarr
  method: fsst
  order: 2
  frequencies: 10:30:5
compensate:
  store: s3://results/compensated.zarr
workers: {min: 1, max: 200}
block: [64, 32]
"""
JOB = {
    "source": "in.zarr",
    "select": {"inline": [200, 400], "time": [800, 1800]},
    "decompose": {"store": "out.zarr", "method": "fsst", "order": 2, "frequencies": [10, 15, 20, 25, 30]},
    "compensate": {"store": "s3://results/compensated.zarr"},
    "workers": {"min": 1, "max": 200},
    "block": [64, 32],
}
SPELLINGS = {
    "plain": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "tabs": TEXT.replace("  ", "\t").encode(),
    "one tab among spaces": TEXT.replace("  ", "\t", 1).encode(),
    "a remark with slashes": f"// exported today\n{TEXT}".encode(),
    "a list without spaces": TEXT.replace("10:30:5", "[10,15,20,25,30]").encode(),
    "decimal commas": TEXT.replace("10:30:5", "[10,0; 15,0; 20; 25; 30,0]").encode(),
    "remarks": f"# Größe\n\n---\n{TEXT}\n\n".encode("cp1252"),
    "capitals": TEXT.replace("method: fsst", "Method: FSST").replace("source", "SOURCE").encode(),
    "JSON": json.dumps(JOB, indent="\t").encode("utf-16"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_job_file_as_people_save_it(tmp_path, spelling):
    (tmp_path / "job").write_bytes(SPELLINGS[spelling])
    assert tfvol.Job.from_file(tmp_path / "job") == tfvol.Job(**JOB)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no settings"),
        ("- a\n- b\n", "holds no settings"),
        (f"My job\n{TEXT}", "line 2.*must begin with #"),
        (f"{TEXT}workers: 2\n", "line 12.*'workers' is given twice"),
        (f"{TEXT}---\n{TEXT}", "2 documents"),
        (TEXT.replace("order", "ordre"), "decompose: Unknown setting 'ordre'. Did you mean 'order'"),
        (TEXT.replace("source: in.zarr\n", ""), "source: This setting is required"),
        *(
            (TEXT.replace("10:30:5", frequencies), "may be a decimal comma")
            for frequencies in ("10:20:2,5", "[12,5, 17,5]", "[12,5]", "12,25 17,75")
        ),
        (
            TEXT.replace("  store: s3://results/compensated.zarr\n", ""),
            "compensate.store: This setting is required",
        ),
        ("source: in.zarr\n", "nothing to do"),
        ("source: in.zarr\ncompensate: out.zarr\n", "compensate: This is a section"),
        (TEXT.replace("s3://results/compensated.zarr", "out.zarr/inner"), "inside the decompose store"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (tmp_path / "job.yaml").write_text(text)
    with pytest.raises(tfvol.TfvolError, match=cause):
        tfvol.Job.from_file(tmp_path / "job.yaml")


def test_neither_a_job_nor_its_errors_show_a_secret(tmp_path):
    options = "storage_options: {secret: hunter2hunter2"
    (tmp_path / "job.yaml").write_text(f"{TEXT}{options}}}")
    assert "hunter2" not in repr(tfvol.Job.from_file(tmp_path / "job.yaml"))
    for broken in (options, "storage_options: hunter2hunter2"):
        (tmp_path / "job.yaml").write_text(f"{TEXT}{broken}")
        with pytest.raises(tfvol.TfvolError) as caught:
            tfvol.Job.from_file(tmp_path / "job.yaml")
        assert "hunter2" not in str(caught.value)
