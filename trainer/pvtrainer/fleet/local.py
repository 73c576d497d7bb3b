"""Sites on this machine's cores."""

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from pvedge.errors import RunError
from pvtrainer.fleet.job import Answer, Job
from pvtrainer.fleet.work import train_site
from pvtrainer.workers import process_pool, usable_cores

# Two years at 15 minutes peak at 1.1 GB.
_SITE_BYTES = 1_500_000_000


def default_size() -> int:
    """A process for each core, as far as the memory goes where the system tells it."""
    if not hasattr(os, "sysconf"):
        return usable_cores()
    memory_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(min(usable_cores(), memory_bytes // _SITE_BYTES), 1)


@dataclass(frozen=True)
class LocalPool:
    """An executor for each process, because one that loses a process fails all of its jobs."""

    size: int
    idle: list[ProcessPoolExecutor] = field(default_factory=list)
    busy: dict[Future[Answer], ProcessPoolExecutor] = field(default_factory=dict)

    def capacity(self) -> int:
        return self.size

    def submit(self, job: Job) -> Future[Answer]:
        while self.idle:
            with suppress(BrokenProcessPool):
                return self._start(self.idle.pop(), job)
        return self._start(process_pool(1), job)

    def answer(self, future: Future[Answer]) -> Answer:
        self.idle.append(self.busy.pop(future))
        try:
            return future.result()
        except BrokenProcessPool:
            raise RunError(
                "its process was killed, perhaps for memory; run again with fewer --jobs"
            ) from None

    def _start(self, executor: ProcessPoolExecutor, job: Job) -> Future[Answer]:
        future = executor.submit(train_site, job)
        self.busy[future] = executor
        return future


@contextmanager
def local_pool(size: int) -> Iterator[LocalPool]:
    others, pool = set(multiprocessing.active_children()), LocalPool(size)
    try:
        yield pool
    finally:
        if pool.busy:  # Ctrl-C must not wait minutes for models that nobody will collect
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
        for executor in (*pool.idle, *pool.busy.values()):
            executor.shutdown(cancel_futures=True)
