"""One worker node of the head at RAY_ADDRESS. `ray start` joins no head while Ray is kept to loopback."""

import os
import time

from ray._private.node import Node
from ray._private.parameter import RayParams

if __name__ == "__main__":
    settings = RayParams(
        gcs_address=os.environ["RAY_ADDRESS"],
        num_cpus=1,
        num_gpus=0,
        object_store_memory=80_000_000,
        include_log_monitor=False,
        min_worker_port=0,
        max_worker_port=0,
        node_manager_port=0,
        dashboard_agent_listen_port=0,
    )
    node = Node(settings, head=False)
    while not node.dead_processes():
        time.sleep(0.2)
