"""Feeds sites to a pool as it has room, so that only those in training are held in memory."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from pvedge.errors import RunError
from pvtrainer.fleet.folders import Packed, pack
from pvtrainer.fleet.job import Answer, Job
from pvtrainer.fleet.ledger import settle, unchanged
from pvtrainer.fleet.verdict import Verdict, failure
from pvtrainer.io.wording import listed
from pvtrainer.training.architecture import SearchPlan

_LOOK_EVERY_S = 1


class Pool(Protocol):
    def capacity(self) -> int:
        """How many jobs it can work on now, and at least 1. Raises RunError once it is gone for good."""

    def submit(self, job: Job) -> Future[Answer]: ...

    def answer(self, future: Future[Answer]) -> Answer:
        """Of a finished job. Raises RunError if the job was lost."""


def train_fleet(folders: Sequence[Path], plan: SearchPlan, pool: Pool) -> Iterator[tuple[Path, Verdict]]:
    """One verdict for each folder, as they come. A site's files are written before its verdict is given."""
    waiting = deque(folders)
    running: dict[Future[Answer], Packed] = {}
    gone: RunError | None = None
    while waiting or running:
        try:
            capacity = pool.capacity()
        except RunError as error:
            gone, capacity = error, 1
            yield from (_finish(pool, future, packed, gone) for future, packed in running.items())
            running.clear()
        while waiting and len(running) < capacity:
            folder = waiting.popleft()
            try:
                packed = pack(folder, plan)
                if verdict := unchanged(packed) or (gone and failure(gone)):
                    yield folder, _with_unread(verdict, packed)
                else:
                    running[pool.submit(packed.job)] = packed
            except Exception as error:
                yield folder, failure(error)
        for future in wait(running, _LOOK_EVERY_S, FIRST_COMPLETED).done:
            yield _finish(pool, future, running.pop(future), None)


def _finish(
    pool: Pool, future: Future[Answer], packed: Packed, gone: RunError | None
) -> tuple[Path, Verdict]:
    try:
        verdict = failure(gone) if gone and not future.done() else settle(packed, pool.answer(future))
    except Exception as error:
        verdict = failure(error)
    return packed.folder, _with_unread(verdict, packed)


def _with_unread(verdict: Verdict, packed: Packed) -> Verdict:
    """An export saved under another name must not be missed in silence."""
    if not packed.unread:
        return verdict
    return replace(verdict, note=f"{verdict.note}; not read: {listed(packed.unread, 3)}")
