"""Workers that are threads of this process. The kernels release the GIL, so each can fill a core."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from threadpoolctl import ThreadpoolController

from tfvol.engine.block_worker import BlockWorker, work_through
from tfvol.engine.executor import Executor, Loads
from tfvol.engine.tasks import Answer, Batch
from tfvol.jobs.plan import Plan


class LocalExecutor(Executor):
    """A thread cannot be killed, so a hung block is waited for."""

    def __init__(self, plan: Plan, most: int = 1) -> None:
        super().__init__()
        # A worker compares the whole process's memory with what was planned.
        self._plan, self._most = replace(plan, peak_bytes=most * plan.peak_bytes), most
        one_thread = partial(ThreadpoolController().limit, limits=1)
        self._limits = one_thread()  # OpenBLAS has one limit for the process, and OpenMP one for each thread
        self._threads = ThreadPoolExecutor(most * plan.in_flight, initializer=one_thread)
        self._workers, self._loads = list[BlockWorker](), Loads[BlockWorker](plan.in_flight)
        self._running: dict[Future[Answer], tuple[BlockWorker, Batch]] = {}

    def resize(self, backlog: int) -> None:
        while self.workers < min(backlog, self._most):
            self._workers.append(worker := BlockWorker(self._plan))
            self._loads.add(worker)
            self.workers += 1

    def room(self, waiting: int) -> int:
        return int(self._loads.freest(waiting) is not None)

    def start(self, batch: Batch, payload: bytes) -> None:
        worker = self._loads.take()
        future = self._threads.submit(work_through, worker, batch, payload)
        self._running[future] = worker, batch
        future.add_done_callback(self._finished.put)

    def collect(self, seconds: float) -> list[tuple[Batch, Answer]]:
        ended = []
        for future in self._take_finished(seconds):
            worker, batch = self._running.pop(future)
            self._loads.release(worker)
            ended.append((batch, future.result()))
        return ended

    def close(self) -> None:
        for worker in self._workers:
            worker.writer.stopping.set()
        self._threads.shutdown()
        for worker in self._workers:
            worker.writer.close()
        self._workers, self._loads = [], Loads(0)  # their working arrays go now
        self._limits.restore_original_limits()
