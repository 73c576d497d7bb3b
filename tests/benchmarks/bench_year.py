"""A year of the real daemon in a quarter of an hour, with a fault every ten days.

    python -m tests.benchmarks.bench_year

To keep up, it polls every five minutes and publishes every hour. The store keeps 90 days.
"""

import itertools
import signal
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import astuple

import numpy as np

from pvedge.storage.history import Store
from pvedge.times import DAY_S
from tests.benchmarks.live import START_S, rig, usage
from tests.support.processes import mosquitto

SPEED, SPELLS, SPELL_S, KEPT_DAYS = 36_000, 36, 10 * DAY_S, 90
# The daemon, noting the processor time of each forecast over that of a fixed sum.
TIMED = """
import os, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from pvedge.cli import main
from pvedge.forecast.forecaster import Forecaster
forecast = Forecaster.forecast
def timed(*arguments):
    start, result = time.thread_time(), forecast(*arguments)
    middle, _ = time.thread_time(), sum(range(20_000))
    print((middle - start) / (time.thread_time() - middle), flush=True)
    return result
Forecaster.forecast = timed
main()
"""


def faults(site, broker, process):
    """Each lasts while its context does."""

    @contextmanager
    def between(begin, end=lambda: None):
        begin()
        yield
        end()

    def mischief(kind):
        return between(
            lambda: setattr(site.line, "mischief", kind), lambda: setattr(site.line, "mischief", None)
        )

    def loop_at(ma):
        usual = site.module.ma[0]
        return between(
            lambda: site.module.ma.__setitem__(0, ma), lambda: site.module.ma.__setitem__(0, usual)
        )

    return [
        lambda: between(site.line.unplug, site.line.plug),
        lambda: between(broker.close, lambda: broker.enter_context(mosquitto(site.folder, site.port))),
        lambda: mischief(lambda _, reply: [reply[:-1] + bytes([reply[-1] ^ 1])]),
        lambda: loop_at(0.0),
        lambda: loop_at(9.0),
        lambda: between(lambda: process.send_signal(signal.SIGHUP)),
    ]


def main():
    with rig("year") as site, ExitStack() as broker:
        broker.enter_context(mosquitto(site.folder, site.port))
        sections = ('[forecast]\nevery = "1h"', f'[store]\nkeep = "{KEPT_DAYS}d"')
        config, clock = (
            site.configure("5m", *sections, mqtt='measurement_every = "1h"'),
            site.clock(START_S, SPEED),
        )
        command = [
            sys.executable,
            "-c",
            TIMED,
            "run",
            "--config",
            config,
            "--rehearse",
            *map(str, astuple(clock)),
        ]
        with (site.folder / "times").open("w") as times, (site.folder / "daemon.log").open("w") as log:
            process = subprocess.Popen(command, stdout=times, stderr=log)
        samples = []
        try:
            for spell, fault in zip(range(SPELLS), itertools.cycle(faults(site, broker, process))):
                wait(clock, START_S + (spell + 0.1) * SPELL_S)
                with fault():
                    wait(clock, START_S + (spell + 0.3) * SPELL_S)
                wait(clock, START_S + (spell + 1) * SPELL_S)
                store_mb = sum(path.stat().st_size for path in (site.folder / "state").glob("history*")) / 1e6
                samples.append(usage(process.pid) | {"store_mb": store_mb})
        finally:
            process.terminate()
            process.wait()
    costs = [float(line) for line in (site.folder / "times").read_text().split()]
    series = {
        name: [sample[name] for sample in samples] for name in ("memory_mb", "files", "threads", "store_mb")
    }
    flat = process.returncode == 0 and "Traceback" not in (site.folder / "daemon.log").read_text()
    print(f"{len(costs)} forecasts. Medians of the second and of the last two months:")
    for name, values in (series | {"forecast_time": costs}).items():
        sixth = len(values) // 6
        early, late = statistics.median(values[sixth : 2 * sixth]), statistics.median(values[-sixth:])
        print(f"{name:14}{early:8.2f}{late:8.2f}{late / early:7.2f}x")
        flat &= late <= early * {"memory_mb": 1.02, "forecast_time": 1.15}.get(name, 1.1)
    with closing(Store(site.folder / "state", read_only=True)) as store:
        rows = store.read(900)
    days = len(set(rows.starts_s[~np.isnan(rows.get("temp_air_c"))] // DAY_S))
    print(f"The store holds {days} days, and its limit is {KEPT_DAYS}.")
    return int(not flat or days > KEPT_DAYS or len(costs) < 12 * SPELLS * SPELL_S / DAY_S)


def wait(clock, until_s):
    time.sleep(max(clock.system_time_s(until_s) - time.time(), 0))


if __name__ == "__main__":
    sys.exit(main())
