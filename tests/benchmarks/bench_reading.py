"""The reader against a bare pandas.read_csv with dates, on one year and on ten at one minute.

    python -m tests.benchmarks.bench_reading

Each reading runs in a process of its own, and its time includes the imports. Exit status 1 is a miss.
"""

import gzip
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np

from pvtrainer.io.limits import MAX_BYTES
from tests.support.histories import sunny
from tests.support.sites import write_config

# The peak of this process alone: getrusage would count the parent's from before exec.
PEAK = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
BARE = (
    "import sys, pandas; table = pandas.read_csv(sys.argv[1], parse_dates=[0], {}); "
    "assert table.dtypes.iloc[0].kind == 'M'"
)
READ = (
    "import sys; from pathlib import Path; from pvedge.config import load_config; "
    "from pvtrainer.history import *; "
    "read_history([Path(sys.argv[1])], load_config(Path(sys.argv[2])), ReadOptions(), training=True)"
)
INSPECT = (
    "import sys; from pvtrainer.cli import build_app; "
    "sys.argv[1:] = 'inspect', sys.argv[1], '-c', sys.argv[2]; build_app()(standalone_mode=False)"
)
# pandas is at its quickest on ISO stamps without a zone.
FORMS = {"clean": "", "local": "", "logger": "sep=';', decimal=',', dayfirst=True"}


def write_history(path, form, years):
    table = sunny("2014-01-01", 365 * years, "1min")
    noise = np.random.default_rng(0).normal(size=len(table))
    table["power_w"] = (table.power_w * 0.6).round(1)
    table["current_a"] = (table.power_w / 300).round(3)
    table["voltage_v"] = (300 + 5 * noise).round(1)
    table["poa_wm2"] = (1.1 * table.ghi_wm2).round(1)
    table["temp_air_c"] = (12 + noise).round(2)
    table["temp_module_c"] = (table.temp_air_c + 0.03 * table.ghi_wm2).round(2)
    stamps = np.datetime_as_string(
        table.index.tz_convert("UTC" if form == "clean" else table.index.tz).tz_localize(None), "s"
    )
    with path.open("w") as file:
        for start in range(0, len(table), 200_000):
            own = stamps[start : start + 200_000].tolist()
            block = table.iloc[start : start + 200_000]
            if form != "logger":
                block = block.set_axis([f"{s}Z" for s in own] if form == "clean" else own)
                block.to_csv(file, header=not start, index_label="time")
            else:
                block = block.set_axis([f"{s[8:10]}.{s[5:7]}.{s[:4]} {s[11:16]}" for s in own])
                block.to_csv(file, header=not start, index_label="Zeit", sep=";", decimal=",")


def measure(script, *arguments):
    """Processor seconds, which a busy machine disturbs less than the clock's, and the peak in megabytes."""
    before_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = subprocess.check_output([sys.executable, "-c", script + PEAK, *arguments], text=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before_s, int(output.split()[-1]) / 1000


def refusals(folder, config):
    """Seconds until each file that is over the limit is refused."""
    block = b"2024-06-13T10:00:00Z,1\n" * 400_000
    count = MAX_BYTES // len(block) + 1
    with (folder / "long.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    (folder / "long.gz").write_bytes(gzip.compress(b"time,power_w\n") + gzip.compress(block) * count)
    archive = zipfile.ZipFile(folder / "long.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("long.csv", "w", force_zip64=True) as member:
        member.writelines([block] * count)
    for name in ("long.csv", "long.zip", "long.gz"):
        start_s = time.perf_counter()
        command = [sys.executable, "-m", "pvtrainer", "inspect", folder / name, "-c", config]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert (done.returncode, "too large" in done.stderr) == (2, True), done.stderr
        yield name, time.perf_counter() - start_s


def main():
    missed = False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config, path = write_config(folder), folder / "history.csv"
        print("file    years  reading       seconds  of pandas     MB")
        for form, options in FORMS.items():
            costs = {}
            for years in (1, 10):
                write_history(path, form, years)
                bare_s, bare_mb = measure(BARE.format(options), path)
                print(f"{form:8}{years:5}  {'pandas':12}{bare_s:9.1f}{1:11.2f}{bare_mb:7.0f}")
                for label, script in (("read_history", READ), ("inspect", INSPECT)):
                    seconds, mb = costs[label, years] = measure(script, path, config)
                    print(
                        f"{form:8}{years:5}  {label:12}{seconds:9.1f}{seconds / bare_s:11.2f}{mb:7.0f}",
                        flush=True,
                    )
                    missed |= years == 10 and (seconds > 2 * bare_s or mb > 2000)
            growth = np.divide(costs["read_history", 10], costs["read_history", 1])
            print(f"{form}: 10 x the rows take {growth[0]:.1f} x the time and {growth[1]:.1f} x the memory")
            missed |= growth.max() > 11
        for name, seconds in refusals(folder, config):
            print(f"{name}: refused in {seconds:.1f} s")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
