import os

import psutil
import pytest

import tfvol
from tfvol import machine
from tfvol.cluster import allocation
from tfvol.jobs.plan import make_plan

MIB = 2**20
V2 = {
    "proc/self/cgroup": "0::/pod/box\n",
    "sys/fs/cgroup/pod/cpu.max": "300000 100000\n",
    "sys/fs/cgroup/pod/memory.max": f"{3000 * MIB}\n",
    "sys/fs/cgroup/pod/memory.current": f"{1500 * MIB}\n",
    "sys/fs/cgroup/pod/memory.stat": f"anon 5\ninactive_file {1000 * MIB}\n",
    "sys/fs/cgroup/pod/box/cpu.max": "max 100000\n",
    "sys/fs/cgroup/pod/box/memory.max": "max\n",
}
V1 = {  # the container sees its own group at the top, and the host's path for it
    "proc/self/cgroup": "4:memory:/docker/1\n2:cpu,cpuacct:/docker/1\n0::/\n",
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "250000\n",
    "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{3000 * MIB}\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": f"{1500 * MIB}\n",
    "sys/fs/cgroup/memory/memory.stat": f"inactive_file 1\ntotal_inactive_file {1000 * MIB}\n",
}
UNLIMITED = V1 | {
    "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
}


@pytest.fixture
def container(tmp_path, monkeypatch):
    """On a host of 64 cores and 256 GiB."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    memory = psutil.virtual_memory()._replace(total=2**38, available=2**37)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    return write


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (V2, (3, 3000 * MIB, 2500 * MIB)),
        (V1, (3, 3000 * MIB, 2500 * MIB)),
        (UNLIMITED, (64, 2**38, 2**37)),
        ({}, (64, 2**38, 2**37)),
    ],
)
def test_the_limits_are_the_containers(container, files, expected):
    container(files)
    assert (machine.usable_cores(), machine.memory_limit(), machine.free_memory()) == expected


def test_the_default_workers_and_memory_follow_them(container, source, store):
    job = tfvol.Job(source=source, decompose={"store": store, "frequencies": [20]})
    container(V2)
    plan = make_plan(job, overwrite=False)
    assert allocation.local_limit(plan) == 3
    container({"sys/fs/cgroup/pod/memory.max": f"{1800 * MIB}"})
    assert allocation.local_limit(plan) == 1
    container({"sys/fs/cgroup/pod/memory.max": f"{300 * MIB}"})
    with pytest.raises(tfvol.TfvolError, match="the budget is 270 MiB"):
        make_plan(job.replace(workers=0), overwrite=False)
    assert make_plan(job.replace(memory_mb=1024), overwrite=False)
