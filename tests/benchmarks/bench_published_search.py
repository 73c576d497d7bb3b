"""`imgo-pmffnn` as published, on six months of hourly lasvegas data, against the paper's time.

    python -m tests.benchmarks.bench_published_search

It is judged by the CPU time of all its processes. That is the time on one core, so it bounds the time on
two, and other work on the machine does not stretch it.
"""

import os
import sys
import tempfile
from pathlib import Path

from pvedge.times import DAY_S
from pvtrainer.papers.comparison.entries import list_entries
from pvtrainer.papers.comparison.hours import hourly
from pvtrainer.papers.comparison.runs import list_tasks, run_tasks
from pvtrainer.papers.comparison.scores import rank
from pvtrainer.papers.comparison.split import train_test_split
from pvtrainer.papers.methods.papers import PAPERS
from pvtrainer.workers import start_workers
from tests.benchmarks.judging import training_rows

PAPER_S, TARGET_S = 24_720, 20 * 60


def main():
    config, rows, _ = training_rows("lasvegas")
    hours = hourly(rows.between(rows.start_s, rows.start_s + 183 * DAY_S), config, None)
    split = train_test_split(hours, PAPERS["ridha"].evaluation, 0)
    entries, before_s = list_entries(split, ["imgo-pmffnn"], (), False), sum(os.times()[:4])
    with tempfile.TemporaryDirectory() as folder, start_workers(lambda _stage, _share: None) as workers:
        (task,) = list_tasks(split, entries, 1, True, Path(folder))
        (result,) = run_tasks(split, [task], workers)
    cpu_s, (scored,) = sum(os.times()[:4]) - before_s, rank(split, [(task, result)])
    print(split.description)
    print(f"{result.curve[0, -1]:,.0f} candidates; {result.description}")
    print(f"RMSE {scored.mean('rmse'):.3f} A, R² {scored.mean('r2'):.4f}")
    print(f"{cpu_s:.0f} s of CPU in {result.seconds:.0f} s: {cpu_s / TARGET_S:.2f} of the target,", end=" ")
    print(f"and {PAPER_S / cpu_s:.0f} times less than the paper's time")
    return int(cpu_s > TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
