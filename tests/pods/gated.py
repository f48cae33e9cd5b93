"""A user's function that asks the test what to do before each block, so that a fault can be timed."""

import os
from urllib.request import urlopen


def mean_of_nine(cube):
    pod = os.uname().nodename
    if (gate := os.environ.get("GATE")) and "-worker-" in pod:  # the head tries it on a few traces first
        with urlopen(f"{gate}/{pod}") as reply:
            order = reply.read()
        hoard = []
        while order == b"hoard":
            hoard.append(b"x" * 2**26)
    return cube.rolling(inline=3, crossline=3, center=True, min_periods=1).mean()
