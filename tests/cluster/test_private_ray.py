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
