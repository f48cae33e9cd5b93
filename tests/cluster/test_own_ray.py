import subprocess
import sys

_WITHOUT_PRIVATE_NAMES = """
import sys, tfvol
from tfvol.cluster import ray_session

def gone(name):
    raise ImportError(name)

ray_session.import_module = gone
for name in ("one", "two"):
    assert tfvol.ingest(sys.argv[1], f"{sys.argv[2]}/{name}.zarr", workers=1)["complete"]
"""


def test_jobs_run_on_a_ray_whose_private_names_are_gone(source, tmp_path):
    subprocess.run([sys.executable, "-c", _WITHOUT_PRIVATE_NAMES, source, tmp_path], check=True)


_ROOM_FOR_ONE = """
import sys, ray, tfvol
from tfvol.cluster.ray_executor import RayExecutor

most = 0

def counting(self, outcome):
    global most
    most = max(most, self.workers)
    print(most, ray.available_resources().get("memory", 0) / 2**20)

RayExecutor.count = counting
ray.init("local", num_cpus=2, _memory=700 * 2**20, object_store_memory=10**8, include_dashboard=False)
tfvol.ingest(sys.argv[1], sys.argv[2], workers=2, block=(1, 1))
"""


def test_a_node_gets_no_more_workers_than_its_memory_holds(source, store):
    log = subprocess.check_output([sys.executable, "-c", _ROOM_FOR_ONE, source, store], text=True)
    workers, free_mb = map(float, log.splitlines()[-1].split())
    assert workers == 1
    assert free_mb < 300
