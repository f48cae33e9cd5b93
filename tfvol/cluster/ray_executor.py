"""Ray actors: asked for as the backlog grows, replaced when they die, released as it drains."""

import os
import pickle
import re
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from threadpoolctl import threadpool_limits

from tfvol.cluster import kubernetes
from tfvol.cluster.allocation import local_limit, pickled
from tfvol.cluster.ray_metrics import Metrics
from tfvol.cluster.ray_session import ray, ray_session
from tfvol.engine.block_worker import BlockWorker, work_through
from tfvol.engine.executor import Executor, Loads
from tfvol.engine.tasks import HUNG, Answer, Batch, Failure, Outcome
from tfvol.errors import RunError
from tfvol.jobs.job import Workers
from tfvol.jobs.plan import Plan
from tfvol.storage import urls
from tfvol.version import __version__

# Workers reach the stores as the driver does, even on a Ray that was started before these were set.
_ACCESS = re.compile(
    r"AWS_(ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN|ENDPOINT_URL|DEFAULT_REGION)"
    r"|AZURE_STORAGE_\w+|STORAGE_EMULATOR_HOST|NO_GCE_CHECK|GOOGLE_APPLICATION_CREDENTIALS"
)
_KEY_FILE = "GOOGLE_APPLICATION_CREDENTIALS"
_LOST = "its worker was lost, with its node or for lack of memory"
_FAILED_STARTS = 10  # in a row, beyond one for each worker asked for
_ROOM_S = 30.0  # that an actor waits for a node with its memory, before a new node is asked for
_REASON_S = 10.0  # between looks at why there is no worker
_DEADLINE = "TFVOL_NO_WORKER_TIMEOUT_S"  # set by the chart for a cluster that is paid for by one job
SILENCE_S = 60.0  # after which a worker that does not even answer a call counts as frozen
# A call costs the driver 0.6 ms. Runs grow with the workers, which keeps the calls to 400 a second.
_BATCH_S_FOR_A_WORKER, _SHORTEST_BATCH_S, _LONGEST_BATCH_S = 0.005, 0.5, 10.0


def batch_seconds(workers: int) -> float:
    return min(max(_BATCH_S_FOR_A_WORKER * workers, _SHORTEST_BATCH_S), _LONGEST_BATCH_S)


class BlockActor:
    def start(self, version: str, environment: dict[str, str], plan: bytes) -> Failure | None:
        if version != __version__:
            return Failure(
                "fatal", f"A worker has tfvol {__version__}, and the driver {version}. Use one image."
            )
        os.environ.update({k: v for k, v in environment.items() if k != _KEY_FILE or os.path.exists(v)})
        try:
            loaded = pickle.loads(plan)
        except Exception as error:
            remedy = "Install what it imports on every node, or run on threads with workers: 0."
            return Failure(
                "fatal", f"A worker cannot load the job ({type(error).__name__}: {error}). {remedy}"
            )
        self._worker = BlockWorker(loaded)
        self._threads = ThreadPoolExecutor(loaded.in_flight)
        threadpool_limits(1)
        return self._worker.check_access()

    def run(self, batch: Batch, payload: bytes) -> Answer:
        return work_through(self._worker, batch, payload, self._threads)

    def answer(self) -> None:
        """It runs beside the blocks, however long they take."""


@dataclass(eq=False)
class _Member:
    actor: Any
    reserves: bool  # memory
    ready: bool = False
    batches: dict[Future[Any], tuple[Batch, float]] = field(default_factory=dict)  # each with its deadline
    call: Future[Any] | None = None
    called: float = field(default_factory=time.monotonic)

    def is_frozen(self) -> bool:
        """Calls the actor now and then, so ask often."""
        waited = time.monotonic() - self.called
        if self.call and not self.call.done():
            return waited > SILENCE_S
        if self.ready and waited > SILENCE_S / 4:
            self.call, self.called = self.actor.answer.remote().future(), time.monotonic()
        return False

    def waits_for_room(self) -> bool:
        return self.reserves and not self.ready and time.monotonic() - self.called > _ROOM_S

    def is_late(self) -> bool:
        return any(end < time.monotonic() and not future.done() for future, (_, end) in self.batches.items())


class RayExecutor(Executor):
    def __init__(self, plan: Plan, limits: Workers) -> None:
        super().__init__()
        self._limits, self._slots = limits, plan.in_flight
        self._stack = ExitStack()
        # A fixed count is taken at its word. An elastic one stops where this machine does.
        restored = self._stack.enter_context(ray_session(min(limits.max, max(limits.min, local_limit(plan)))))
        self._is_private, self._plan = bool(restored), ray.put(data := pickled(plan))
        self._environment = restored | {k: v for k, v in os.environ.items() if _ACCESS.fullmatch(k)}
        self._memory = plan.peak_bytes + len(data)  # it may hold a horizon, or a Dataset
        self._actor_class = ray.remote(BlockActor)
        self._members, self._starting = set[_Member](), dict[_Member, None]()
        self._loads = Loads[_Member](self._slots)  # of those that are ready
        self._owners: dict[Future[Any], _Member] = {}
        self._payload: tuple[bytes, Any] | None = None
        self._failed_starts, self._start_failure, self._next_patrol = 0, "", 0.0
        self._alone_since: float | None = None
        self._reason = 0.0, ""  # for having no worker, and until when it holds
        self._metrics = Metrics(str(plan.outputs[0].store.location))

    def resize(self, backlog: int) -> None:
        wanted = min(max(backlog, self._limits.min), self._limits.max)
        missing = min(wanted, backlog) - len(self._members)
        memory = self._memory if missing > 0 and self._can_reserve() else None
        for _ in range(missing):
            kind = self._actor_class.options(num_cpus=1, memory=memory, max_concurrency=self._slots + 1)
            member = _Member(kind.remote(), reserves=bool(memory))
            self._members.add(member)
            self._starting[member] = None
            self._watch(member, member.actor.start.remote(__version__, self._environment, self._plan))
        if (spare := len(self._members) - wanted) > 0:
            # An idle actor holds its node, and a pending one asks for one.
            for member in list(islice(chain(self._starting, self._loads.idle()), spare)):
                self._remove(member)
        self.batch_s = batch_seconds(self.workers)

    def room(self, waiting: int) -> int:
        if self._loads.freest(waiting) is None:
            return 0
        # No more than its share of what is left, so that batches shrink and the workers end together.
        return max(waiting // (len(self._members) * self._slots), 1)

    def start(self, batch: Batch, payload: bytes) -> None:
        member = self._loads.take()
        if self._payload is None or self._payload[0] is not payload:
            self._payload = payload, ray.put(payload) if len(payload) > 10_000 else payload
        future = self._watch(member, member.actor.run.remote(batch, self._payload[1]))
        # The actor times each task. This deadline is for one that cannot.
        member.batches[future] = batch, time.monotonic() + batch.seconds + batch.timeout_s

    def collect(self, seconds: float) -> list[tuple[Batch, Answer]]:
        ended: list[tuple[Batch, Answer]] = []
        for future in self._take_finished(seconds):
            if (member := self._owners.pop(future)) not in self._members:
                continue
            if not member.ready:
                self._started(member, future)
            elif future.exception() or future.result()[-1][0] == HUNG:
                ended += self._remove(member)
            else:
                ended.append((member.batches.pop(future)[0], future.result()))
                member.call, member.called = None, time.monotonic()  # as good as an answer to a call
                self._loads.release(member)
        if time.monotonic() > self._next_patrol:
            self._next_patrol = time.monotonic() + 1
            unplaced = [member for member in self._starting if member.waits_for_room()]
            for member in unplaced if unplaced and not self._can_reserve() else ():
                self._remove(member)  # and `resize` asks again, for a CPU alone
            for member in list(self._members):
                if member.is_late():
                    ended += self._remove(member)
                elif member.is_frozen():
                    ended += self._remove(member, "its worker stopped answering")
            self._metrics.observe(self.workers)
        return ended

    def waiting_for(self) -> str | None:
        if self.workers:
            self._alone_since, self._reason = None, (0.0, "")
            return None
        now = time.monotonic()
        self._alone_since = self._alone_since or now
        if now > self._reason[0]:
            self._reason = now + _REASON_S, self._why_no_worker()
        if now - self._alone_since > (limit := float(os.environ.get(_DEADLINE, "inf"))):
            raise RunError(f"The job has had no worker for {limit:g} s, so it gives up. {self._reason[1]}")
        return self._reason[1]

    def _why_no_worker(self) -> str:
        if self._failed_starts:
            return f"Waiting for a worker. The last one failed to start: {self._start_failure}"
        if self._is_private:
            return "Waiting for the workers to start."
        if kubernetes.is_kuberay() and (obstacle := kubernetes.obstacle(self._memory)):
            return f"Waiting for a worker. {obstacle}"
        free, total = ray.available_resources(), ray.cluster_resources()
        return (
            f"Waiting for a worker: {len(self._members)} asked for, with 1 CPU each and {self._memory >> 20} "
            f"MiB of memory. The cluster has {total.get('CPU', 0):g} CPUs, {free.get('CPU', 0):g} of them "
            "free. If none starts, check the memory of its nodes, the autoscaler's limits, your quota, and "
            "the other jobs there."
        )

    def count(self, outcome: Outcome) -> None:
        self._metrics.count(outcome)

    def close(self) -> None:
        with self._stack:
            for member in list(self._members):
                self._remove(member)
            self._metrics.observe(0)

    def _can_reserve(self) -> bool:
        """An autoscaler adds no node for memory that its node types do not declare, and only KubeRay's
        always do. A private Ray was sized for its workers."""
        if self._is_private:
            return False
        return kubernetes.is_kuberay() or ray.available_resources().get("CPU", 0) >= 1

    def _watch(self, member: _Member, reference: Any) -> Future[Any]:
        future = reference.future()
        self._owners[future] = member
        future.add_done_callback(self._finished.put)
        return future

    def _started(self, member: _Member, future: Future[Any]) -> None:
        error = future.exception()
        failure = (
            Failure("lost", urls.redact(str(error)).strip().splitlines()[-1]) if error else future.result()
        )
        if failure is None:
            member.ready, self._failed_starts = True, 0
            del self._starting[member]
            self._loads.add(member)
            self.workers += 1
            return
        self._remove(member)
        self._failed_starts, self._start_failure = self._failed_starts + 1, failure.message
        if failure.kind == "fatal":
            raise RunError(failure.message)
        if self._failed_starts > _FAILED_STARTS + self._limits.max:
            raise RunError(f"Workers keep failing to start: {failure.message}. Check their image and memory.")

    def _remove(self, member: _Member, cause: str = _LOST) -> list[tuple[Batch, Answer]]:
        """Returns what became of its batches."""
        ended: list[tuple[Batch, Answer]] = []
        for future, (batch, deadline) in member.batches.items():
            if future.done() and not future.exception():
                ended.append((batch, future.result()))
            else:
                ended.append((batch, HUNG if deadline < time.monotonic() else Failure("lost", cause)))
        ray.kill(member.actor)
        self._members.remove(member)
        if member.ready:
            self._loads.remove(member)
            self.workers -= 1
        else:
            del self._starting[member]
        return ended
