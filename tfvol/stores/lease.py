"""One driver at a time on a store.

Each driver keeps an object of its own there, renewed every few seconds. It announces itself before it
looks for others, so of two that start together at least one sees the other. This needs no conditional
writes, which not every object store has.
"""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any, Self

import psutil

from tfvol.errors import InputError, RunError
from tfvol.storage import urls
from tfvol.storage.location import Location
from tfvol.stores.manifest import LEDGER

RENEWAL_S = 4.0
SILENCE_S = 25.0  # without a renewal, after which a driver on another machine counts as dead
_FENCE_S = 10.0  # between a worker's looks at the lease
_LONG_AGO_S = 600  # more than clocks differ
_FOLDER = f"{LEDGER}/drivers"
_released_here: set[str] = set()  # a notebook outlives its runs, and a fault may leave their leases behind


def lease_name() -> str:
    return f"{uuid.uuid4().hex}.json"


class Fence:
    """Keeps a worker that was cut off or frozen from writing to a store that its driver has left."""

    def __init__(self, lease: str) -> None:
        self._key, self._seen = f"{_FOLDER}/{lease}", dict[str, float]()
        self._looking = threading.Lock()

    def check(self, location: Location) -> None:
        with self._looking:
            is_due = abs((now := time.time()) - self._seen.get(location.url, 0)) > _FENCE_S
            if is_due or urls.is_local(location.url):  # where a look costs nothing
                if location.get(self._key) is None:
                    raise RunError(f"The run that this worker belongs to no longer holds {location}.")
                self._seen[location.url] = now


class Lease:
    def __init__(self, location: Location, name: str) -> None:
        self._location, self._name = location, name
        self._holder = {"host": socket.gethostname(), "pid": os.getpid(), "born": _born(os.getpid())}
        self._holder["name"] = self._name
        self._released, self._lost, self._renewed = threading.Event(), False, 0.0
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def __enter__(self) -> Self:
        try:
            with self._location.explaining("write to"):
                self._announce(running=False)
                self._wait_for_others()
                self._announce(running=True)
        except BaseException:
            self.__exit__()
            raise
        self._renewer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        _released_here.add(self._name)
        if self._renewer.is_alive():
            self._renewer.join()
        with suppress(Exception):  # a lease that stays behind only expires
            self._location.delete(f"{_FOLDER}/{self._name}")

    def check(self) -> None:
        if time.time() - self._renewed > SILENCE_S / 2:  # as after a laptop's sleep
            self._renew()
        if self._lost:
            raise RunError(
                f"Another driver has taken over {self._location}, or the store was removed, so this one "
                "stops. `tfvol status` shows the store's progress."
            )

    def _announce(self, *, running: bool) -> None:
        note = self._holder | {"running": running, "time": time.time()}
        self._location.put(f"{_FOLDER}/{self._name}", json.dumps(note).encode())
        self._renewed = time.time()

    def _wait_for_others(self) -> None:
        started, first_seen = time.monotonic(), dict[str, float]()
        while others := {name: note for name, note in holders(self._location).items() if name != self._name}:
            for name, note in others.items():
                renewed = first_seen.setdefault(name, note["time"]) != note["time"]
                alive = renewed or is_alive(note)
                if alive is False or (alive is None and time.monotonic() - started > SILENCE_S):
                    self._location.delete(f"{_FOLDER}/{name}")
                elif alive and (
                    note["running"] or name < self._name or time.monotonic() - started > SILENCE_S
                ):
                    raise InputError(
                        f"Another tfvol run (process {note['pid']} on {note['host']}) is writing to "
                        f"{self._location}. Wait for it, or stop it and repeat this command."
                    )
                else:
                    time.sleep(0.5)

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL_S) and not self._lost:
            self._renew()

    def _renew(self) -> None:
        with suppress(Exception):  # the blocks meet the same fault, and report it
            if self._lost or self._location.get(f"{_FOLDER}/{self._name}") is None:
                self._lost = True
            else:
                self._announce(running=True)


def holders(location: Location) -> dict[str, dict[str, Any]]:
    notes = {name: location.get(f"{_FOLDER}/{name}") for name in location.names(_FOLDER) if name[0] != "."}
    return {name: json.loads(note) for name, note in notes.items() if note}


def is_alive(note: dict[str, Any]) -> bool | None:
    """None where only waiting can tell."""
    if note["host"] == socket.gethostname():
        return _born(note["pid"]) == note["born"] and note.get("name") not in _released_here
    return False if time.time() - note["time"] > _LONG_AGO_S else None


def _born(pid: int) -> float | None:
    """When the process started, counted from boot so that setting the clock does not change it."""
    try:
        process = psutil.Process(pid)
        return (
            None
            if process.status() == psutil.STATUS_ZOMBIE
            else round(process.create_time() - psutil.boot_time(), 1)
        )
    except psutil.Error:
        return None
