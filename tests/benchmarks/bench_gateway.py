"""The daemon's memory, start-up, processor time and disk writes, with TFLite and a 48 hour horizon.

    python -m tests.benchmarks.bench_gateway

Memory and start-up are set against a process that only imports the same dependencies.
"""

import compileall
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import pvedge
from pvedge.times import DAY_S, format_time
from pvtrainer.demo.subscriber import Subscriber
from tests.benchmarks.live import START_S, rig, usage
from tests.support.processes import daemon, mosquitto

IMPORTS = """
import apscheduler.schedulers.background, numpy, paho.mqtt.client, serial, sqlite3, typer
from pydantic import BaseModel, Field
try:
    import ai_edge_litert.interpreter
except ImportError:
    import tflite_runtime.interpreter
print(flush=True)
input()
"""
STARTS, STEADY_S, DAY_SPEED = 7, 80, 1000
TOPIC = "pvedge/lasvegas"


def bare_imports():
    """Start-up time, and peak memory."""
    started_s, pipes = time.monotonic(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as the daemon sets for itself
    with subprocess.Popen([sys.executable, "-c", IMPORTS], env=one_thread, **pipes) as process:
        process.stdout.readline()
        result = time.monotonic() - started_s, usage(process.pid)["peak_mb"]
        process.communicate(b"\n")
    return result


def first_forecast(site, config, scada, start_s):
    """The time to it, and peak memory by then."""
    started_s = time.monotonic()
    with daemon(config, site.clock(start_s, 1)) as process:
        scada.wait_for(f"{TOPIC}/forecast", lambda forecast: forecast["issued"] >= format_time(start_s))
        return time.monotonic() - started_s, usage(process.pid)["peak_mb"]


def main():
    compileall.compile_dir(Path(pvedge.__file__).parent, quiet=1)  # as pip does when it installs
    with (
        rig("gateway") as site,
        mosquitto(site.folder, site.port),
        Subscriber(site.port, f"{TOPIC}/+") as scada,
    ):
        config = site.configure("1s")
        rebuilding = first_forecast(site, config, scada, START_S)
        runs = [
            (bare_imports(), first_forecast(site, config, scada, START_S + 60 * n))
            for n in range(1, STARTS + 1)
        ]
        bare_s, bare_mb, ours_s = (
            statistics.median(run[a][b] for run in runs) for a, b in ((0, 0), (0, 1), (1, 0))
        )
        assert scada.wait_for(f"{TOPIC}/health")["runtime"] == "tflite"

        config = site.configure("1s", '[forecast]\nevery = "5s"')
        with daemon(config, site.clock(START_S + 840, 1)) as process:  # the span holds one interval's end
            scada.wait_for(
                f"{TOPIC}/forecast", lambda forecast: forecast["issued"] >= format_time(START_S + 840)
            )
            before = usage(process.pid)
            time.sleep(STEADY_S)
            steady = usage(process.pid)

        with daemon(site.configure("30s", extra=2), site.clock(START_S + 1800, DAY_SPEED)) as process:
            day = []
            for until_s in (START_S + 7200, START_S + 7200 + DAY_S):
                scada.wait_for(f"{TOPIC}/forecast", lambda f, t=until_s: f["issued"] >= format_time(t), 300)
                day.append(usage(process.pid))
    peak_mb = max(rebuilding[1], steady["peak_mb"], day[1]["peak_mb"])
    figures = [
        (f"MB of peak memory; the base takes {bare_mb:.1f}", peak_mb, 72),
        (f"first forecast, {ours_s:.2f} s over {bare_s:.2f} s", ours_s / bare_s, 2.5),
        (
            "per cent of one core, forecasting every 5 s",
            100 * (steady["cpu_s"] - before["cpu_s"]) / STEADY_S,
            1.0,
        ),
        ("MB written in a simulated day", day[1]["written_mb"] - day[0]["written_mb"], 5),
    ]
    for name, value, limit in figures:
        print(f"{name:48}{value:6.2f}  (limit {limit})")
    print(f"With no saved memory, the first forecast replays the history, and takes {rebuilding[0]:.2f} s.")
    return int(any(not 0 < value <= limit for _, value, limit in figures))


if __name__ == "__main__":
    sys.exit(main())
