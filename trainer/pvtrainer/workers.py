"""Runs independent fits on all cores. Results do not depend on how many there are."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")
Progress = Callable[[str, float], None]  # the stage, and the share of it that is done

_MOST_WORKERS = 8


@dataclass(frozen=True)
class Workers:
    """Without a pool, jobs run in this process."""

    pool: ProcessPoolExecutor | None = None
    progress: Progress = lambda _stage, _share: None

    def map(
        self, function: Callable[..., Result], jobs: Iterable[tuple[Any, ...]], stage: str = ""
    ) -> list[Result]:
        calls = [
            self.pool.submit(function, *job).result if self.pool else partial(function, *job) for job in jobs
        ]
        results = []
        for call in calls:
            results.append(call())
            if stage:
                self.progress(stage, len(results) / len(calls))
        return results


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def process_pool(size: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _prepare_worker)


@contextmanager
def start_workers(progress: Progress) -> Iterator[Workers]:
    pool = process_pool(min(usable_cores(), _MOST_WORKERS))
    try:
        # Threads make small matrix products slower, and their sums depend on the number of cores.
        with threadpool_limits(1):
            yield Workers(pool, progress)
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    import numpy  # noqa: F401  (its BLAS must be loaded before it can be limited)

    threadpool_limits(1)
    # scipy and scikit-learn bring thread pools of their own, which a job may load later.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
