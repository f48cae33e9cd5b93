"""Keeps this process and its children on 127.0.0.1, and away from the user's own cloud settings."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

ACCESS_KEY, SECRET_KEY = "tfvol-test-access", "tfvol-test-secret-7f3a9c"
CHECKOUT = Path(__file__).resolve().parents[2]


def isolate():
    """Call before Ray or a cloud client is imported."""
    home = Path(tempfile.mkdtemp(prefix="tfvol-home-"))
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")  # with this, Ray asks no metadata address
    for name in list(os.environ):
        if name.startswith(("AWS_", "AZURE_", "GOOGLE_", "CLOUDSDK_", "RAY_", "FSSPEC_", "KUBE", "HELM_")):
            del os.environ[name]
    os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    os.environ.update(
        HOME=str(home),
        PYTHONPATH=str(CHECKOUT),
        TFVOL_CACHE_DIR=str(home / "cache"),
        MPLBACKEND="agg",
        RAY_USAGE_STATS_ENABLED="0",
        RAY_USAGE_STATS_REPORT_URL="off",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_ACCESS_KEY_ID=ACCESS_KEY,
        AWS_SECRET_ACCESS_KEY=SECRET_KEY,
        AWS_DEFAULT_REGION="us-east-1",
        AWS_ENDPOINT_URL="http://127.0.0.1:9",  # until a server is started
        STORAGE_EMULATOR_HOST="http://127.0.0.1:9",
        NO_GCE_CHECK="true",
        GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT="false",
        AZURE_TOKEN_CREDENTIALS="EnvironmentCredential",  # so it asks no metadata address
        NO_PROXY="127.0.0.1,localhost",
        no_proxy="127.0.0.1,localhost",
    )
