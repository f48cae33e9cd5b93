"""A chain of steps as one job, the lineage of its stores, and stores that have gone stale."""

import json
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr

import tfvol
from tests.promises.test_stores import STORES
from tests.support.surveys import cube_as_segy, noise_cube, snapshot
from tfvol.cli.main import main
from tfvol.cluster import submitting
from tfvol.engine import staleness
from tfvol.engine.block_worker import BlockWorker
from tfvol.storage.locating import locate
from tfvol.stores.lease import Lease, lease_name

JOB = """\
source: a.sgy
inline_byte: 189
crossline_byte: 193
select: {inline: [102, 116], time: [120, 560]}
block: [4, 8]
Steps:
  - compensate: {store: q.zarr, Q: 60}
  - decompose: {store: bands.zarr, method: stft, frequencies: "20:40:20", balance: true}
  - apply:
      function: own.py:ratio
      source: {Bands: bands.zarr, raw: a.sgy}
      store: ratio.zarr
      halo: 1
  - ingest: {store: part.zarr, select: {crossline: [22, 30]}}
"""
OWN = """\
def ratio(Bands, raw):
    assert Bands.min() >= 0
    return Bands[0] / Bands[1] + raw.shift(inline=1, fill_value=0)
"""
NAMES = ["q.zarr", "bands.zarr", "ratio.zarr", "part.zarr"]
pytestmark = pytest.mark.filterwarnings("ignore:The inputs overlap only in part", "error:.*seams")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    cube_as_segy("a.sgy", noise_cube())
    Path("job.yaml").write_text(JOB)
    Path("own.py").write_text(OWN)


def samples():
    return [{k: v for k, v in snapshot(name).items() if not k.startswith("_tfvol")} for name in NAMES]


def test_steps_make_what_separate_jobs_make_and_the_dry_run_foretells_it():
    foretold = tfvol.run("job.yaml", dry_run=True)
    assert sorted(os.listdir()) == ["a.sgy", "job.yaml", "own.py"]
    summary = tfvol.run("job.yaml")
    assert [step["blocks_total"] for step in foretold["steps"]] == [
        step["blocks_computed"] for step in summary["steps"]
    ]
    assert foretold["output_bytes"] == sum(tfvol.open(name).amplitude.nbytes for name in NAMES)
    tfvol.compensate("a.sgy", "1.zarr", q=60, select={"inline": [102, 116], "time": [120, 560]})
    tfvol.decompose("1.zarr", "2.zarr", method="stft", frequencies=[20, 40], balance=True, block=(4, 8))
    tfvol.apply("own.py:ratio", {"Bands": "2.zarr", "raw": "a.sgy"}, "3.zarr", halo=1)
    xr.testing.assert_equal(tfvol.open("part.zarr"), tfvol.open("3.zarr").sel(crossline=slice(22, 30)))
    assert tfvol.run("job.yaml")["blocks_computed"] == 0


@pytest.mark.parametrize("allowed", range(1, 26, 4))
def test_they_resume_anywhere_even_after_an_overwrite(monkeypatch, allowed):
    tfvol.run("job.yaml")
    expected, work, tasks = samples(), BlockWorker.run, iter(range(allowed))
    Path("old.yaml").write_text(JOB.replace("Q: 60", "Q: 30"))
    tfvol.run("old.yaml", overwrite=True)

    def stopping(self, task, payload):
        if next(tasks, None) is None:
            raise KeyboardInterrupt
        return work(self, task, payload)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(BlockWorker, "run", stopping)
        tfvol.run("job.yaml", overwrite=True)
    recorded = len(list(Path().glob("*.zarr/_tfvol/records/blocks/*")))
    assert tfvol.run("job.yaml")["blocks_resumed"] == recorded
    assert samples() == expected


def test_a_job_survives_json_and_may_have_sections_too():
    job = tfvol.Job.from_file("job.yaml").replace(ingest={"store": "copy.zarr"})
    again = tfvol.Job(**json.loads(json.dumps(job.as_json())))
    assert again.as_json() == job.as_json()
    assert len(tfvol.run(again)["steps"]) == 5


def test_a_job_keeps_the_name_under_which_release_0_4_submitted_it():
    sections = {"decompose": {"store": "s3://a/c", "frequencies": [20]}, "compensate": {"store": "s3://a/d"}}
    assert submitting._name_of(tfvol.Job(source="s3://a/b", **sections)) == "tfvol-4391d84f8a1c"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "{store: q.zarr",
            "{source: part.zarr, store: q.zarr",
            "of step 4 is.*the source of step 1.*writes it first",
        ),
        (
            "store: part.zarr",
            "store: ./q.zarr",
            "Step 4: An earlier step writes .*q.zarr too. Give each its own",
        ),
        ("store: part.zarr", "store: ratio.zarr", "Step 4: An earlier step writes .*ratio.zarr too"),
        ("20:40:20", "20:140:20", "Nyquist"),
        ("- ingest:", "- injest:", "Step 4: Unknown operation 'injest'. Did you mean 'ingest'"),
        ("halo: 1", "hallo: 1", "Step 3: Unknown setting 'hallo'. Did you mean 'halo'"),
        ("halo: 1", "halo: -1", "Step 3: apply.halo"),
        ("ingest: {store", "ingest: {source: bands.zarr, store", "is a frequency volume"),
        ("ingest: {store", "ingest: {variable: phase, store", "no volume called 'phase'"),
        ("[22, 30]", "[50, 60]", "selection is empty"),
        ("balance: true", "output_dt_ms: 8", "different sample intervals"),
        ("source: a.sgy\n", "", "Step 1: It has no source"),
        ("  - ingest:", "    ingest:", "Step 3: Give one operation"),
        ("Bands: bands", "bands: bands", "cannot take the inputs bands, raw"),
    ],
)
def test_a_mistake_in_any_step_is_refused_before_the_first_starts(old, new, cause):
    Path("job.yaml").write_text(JOB.replace(old, new))
    with pytest.raises(tfvol.TfvolError, match=cause) as caught:
        tfvol.run("job.yaml")
    assert caught.value.exit_code == 2
    assert not list(Path().glob("*.zarr"))


def test_each_store_records_its_lineage_oldest_first(capsys):
    tfvol.run("job.yaml")
    lineage = tfvol.info("part.zarr")["lineage"]
    assert [(step["operation"], Path(step["store"]).name) for step in lineage] == list(
        zip(["compensate", "decompose", "apply", "ingest"], NAMES, strict=True)
    )
    assert (lineage[0]["settings"]["q"], lineage[2]["settings"]["function"]) == (60, "own.py:ratio")
    assert xr.open_zarr("bands.zarr").tfvol["lineage"] == lineage[:2]
    tfvol.apply(lambda a, b: a - b, ["part.zarr", "ratio.zarr"], "both.zarr")
    assert tfvol.info("both.zarr")["lineage"][:-1] == lineage
    assert main(["info", "part.zarr"]) == 0
    assert f"decompose of {Path('q.zarr').absolute()}" in capsys.readouterr().out


def test_a_store_of_an_earlier_release_has_its_own_step_and_hands_it_on():
    tfvol.decompose(STORES / "v1/compensated-2.zarr", "bands.zarr", frequencies=[25])
    assert [step["operation"] for step in tfvol.info("bands.zarr")["lineage"]] == ["compensate", "decompose"]


def stale():
    return [tfvol.status(name)["stale"] if os.path.exists(name) else "gone" for name in NAMES]


def test_all_that_follows_a_remade_store_is_stale_until_it_is_made_again(capsys):
    tfvol.run("job.yaml")
    assert stale() == [False] * 4
    tfvol.compensate(
        "a.sgy", "q.zarr", q=30, select={"inline": [102, 116], "time": [120, 560]}, overwrite=True
    )
    assert stale() == [False, True, True, True]
    assert tfvol.info("part.zarr")["stale"]
    for command in ("status", "info"):
        assert main([command, "part.zarr"]) == 0
        assert f"is stale: {Path('q.zarr').absolute()} has been remade" in capsys.readouterr().out
    tfvol.run("job.yaml", overwrite=True)
    assert stale() == [False] * 4


def test_so_is_what_follows_a_store_that_was_remade_alike_from_other_data():
    tfvol.ingest("a.sgy", "q.zarr"), tfvol.ingest("q.zarr", "part.zarr")
    for seed, expected in enumerate([False, True]):
        tfvol.ingest(noise_cube(seed=seed), "q.zarr", overwrite=True)
        assert bool(tfvol.status("part.zarr")["stale"]) == expected


def test_a_changed_file_makes_them_stale_and_a_touched_one_does_not():
    tfvol.run("job.yaml")
    cube_as_segy("a.sgy", noise_cube())
    assert stale() == [False] * 4
    cube_as_segy("a.sgy", noise_cube(seed=1))
    assert stale() == [True] * 4


def test_an_input_too_large_to_compare_counts_as_changed_until_the_job_has_compared_it(monkeypatch):
    tfvol.run("job.yaml")
    cube_as_segy("a.sgy", noise_cube())
    monkeypatch.setattr(staleness, "BYTES_CHECKED_HERE", 1000)
    assert "Repeat the command" in tfvol.status("q.zarr")["stale_reason"]
    assert tfvol.run("job.yaml")["blocks_computed"] == 0
    assert stale() == [False] * 4


def test_an_input_that_is_gone_gives_no_verdict():
    tfvol.run("job.yaml")
    shutil.rmtree("bands.zarr")
    assert stale() == [False, "gone", None, None]
    assert "bands.zarr does not exist" in tfvol.status("part.zarr")["stale_reason"]


def test_a_steps_selection_adds_to_the_jobs():
    steps = [{"ingest": {"store": "q.zarr", "select": {"inline": 104}}}]
    tfvol.run({"source": "a.sgy", "select": {"inline": [100, 102], "time": [100, 116]}, "steps": steps})
    assert tfvol.open("q.zarr").amplitude.shape == (1, 13, 5)


@pytest.mark.parametrize("held", ["q.zarr", "part.zarr"])
def test_an_overwrite_that_is_refused_empties_no_store(held):
    tfvol.run("job.yaml")
    before = samples()
    with Lease(locate(held), lease_name()), pytest.raises(tfvol.TfvolError, match="Another tfvol run"):
        tfvol.run("job.yaml", overwrite=True)
    assert samples() == before


def test_a_stores_credentials_are_not_sent_to_the_server_that_it_names():
    store = locate("https://a.example/out.zarr", {"headers": {"Authorization": "hunter2"}})
    assert staleness._beside("https://a.example/in.sgy", store).options == store.options
    assert staleness._beside("https://b.example/in.sgy", store).options == {}


@pytest.mark.parametrize("where", ["job", "step", "input"])
def test_a_credential_anywhere_is_not_submitted(where):
    options = {
        place: {"storage_options": {"secret": "x"} if place == where else {}}
        for place in ("job", "step", "input")
    }
    step = {"source": [{"source": "s3://a/b", **options["input"]}], "store": "s3://a/c", **options["step"]}
    with pytest.raises(tfvol.TfvolError, match="holds a credential"):
        tfvol.submit({"steps": [{"ingest": step}], **options["job"]}, address="http://127.0.0.1:9")
