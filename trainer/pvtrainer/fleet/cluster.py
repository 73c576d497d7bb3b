"""Sites on an existing Dask cluster. The scheduler gives a dead worker's site to another."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version

from distributed import Client, KilledWorker

from pvedge.errors import InputError, RunError
from pvtrainer.fleet.job import Answer, Job
from pvtrainer.fleet.work import train_site
from pvtrainer.io.wording import printable, quoted

CONNECT_S = 10
# Long enough for a batch queue or an autoscaler to bring a worker.
NO_WORKERS_S = 600
_VERSION = version("pvedge")


@dataclass
class ClusterPool:
    client: Client
    address: str
    say: Callable[[str], None]
    no_workers_since_s: float | None = None

    def capacity(self) -> int:
        try:
            if self.client.status != "running":
                raise self._lost()
            threads: int = sum(self.client.nthreads().values())
        except (OSError, AttributeError, CancelledError):  # the client drops its scheduler as it fails
            raise self._lost() from None
        if threads:
            self.no_workers_since_s = None
        elif self.no_workers_since_s is None:
            self.no_workers_since_s = time.monotonic()
            self.say(f"{self.address} has no workers; waiting up to {NO_WORKERS_S // 60} minutes for one")
        elif time.monotonic() - self.no_workers_since_s > NO_WORKERS_S:
            raise RunError(f"{self.address} has no workers; start some, and run again")
        # No more than can run: a dying worker counts against every task that it was given.
        return max(threads, 1)

    def submit(self, job: Job) -> Future[Answer]:
        # The files go inside the task. Scattered, they would be lost with the worker that held them.
        future: Future[Answer] = self.client.get_executor(pure=False).submit(partial(train_site, job))
        return future

    def answer(self, future: Future[Answer]) -> Answer:
        try:
            return future.result()
        except KilledWorker:
            raise RunError("every worker that took it died, perhaps for memory; see their logs") from None
        except CancelledError:
            raise self._lost() from None

    def _lost(self) -> RunError:
        return RunError(f"lost the cluster at {self.address}; run again to carry on")


@contextmanager
def cluster_pool(address: str, say: Callable[[str], None]) -> Iterator[ClusterPool]:
    with _quietly(), _connect(address) as client:
        _check_installed(client, address)
        yield ClusterPool(client, address, say)


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs tracebacks for what the table says in a line."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        logger.setLevel(level)


def _connect(address: str) -> Client:
    remedy = "give the scheduler's address, such as tcp://scheduler:8786"
    if not address.strip():  # without one, Dask would start a cluster of its own
        raise InputError(f"--cluster: is empty; {remedy}")
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:  # each of Dask's transports has errors of its own
        cause = printable(str(error))
        raise InputError(f"--cluster: no Dask scheduler at {quoted(address)} ({cause}); {remedy}") from None


def _check_installed(client: Client, address: str) -> None:
    """The scheduler unpickles each task, so it needs the package as much as the workers do."""
    found = client.run(version, "pvedge", on_error="return")
    try:
        found[address] = client.run_on_scheduler(version, "pvedge")
    except ImportError as error:
        found[address] = error
    for place, theirs in found.items():
        if theirs != _VERSION and not isinstance(theirs, OSError):  # a worker that has just left is no fault
            has = f"pvedge {theirs}" if isinstance(theirs, str) else "no pvedge"
            raise InputError(f"--cluster: {place} has {has}; install 'pvedge[fleet]=={_VERSION}' there")
