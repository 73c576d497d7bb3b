"""A default training on 18 months of minutes, beside one on their quarter-hour means.

    python -m tests.benchmarks.bench_training

Each is the whole command, from the file to the bundle, and the better of two runs. The readings are
those of a pyranometer at Lyngby.
"""

import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import pandas as pd

from tests.support.needs import SHARED

MOST_RATIO = 2.0
SITE, EARLIER = SHARED / "data/fine/lyngby", SHARED / "data/pool/lyngby-2015"


def training_s(table, folder):
    table.to_csv(folder / "history.csv", date_format="%Y-%m-%dT%H:%M:%SZ")
    words = ["train", folder / "history.csv", "-c", SITE / "site.toml", "-o", folder / "model.pvm"]
    command = [sys.executable, "-m", "pvtrainer", *words]
    return min(
        timeit.repeat(lambda: subprocess.run(command, check=True, capture_output=True), number=1, repeat=2)
    )


def main():
    parts = (pd.read_csv(f / "history.csv.gz", index_col="time", parse_dates=True) for f in (EARLIER, SITE))
    minutes = pd.concat(parts).loc["2015-07-01":"2016-12-31"]
    with tempfile.TemporaryDirectory() as folder:
        means_s, minutes_s = (
            training_s(table, Path(folder)) for table in (minutes.resample("15min").mean().round(2), minutes)
        )
    ratio = minutes_s / means_s
    print(f"Means {means_s:.0f} s, minutes {minutes_s:.0f} s: {ratio:.2f} times (limit {MOST_RATIO}).")
    return int(ratio > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
