"""Runs the daemon here and under qemu, with one bundle, one history and a clock that stands still."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from pvedge.config import load_config
from pvedge.daemon.control import ask
from pvedge.forecast.result import POINT_FIELDS
from pvedge.storage.history import Store
from pvedge.times import DAY_S, HOUR_S
from tests.support.models import train
from tests.support.plants import with_minutes, write_history
from tests.support.processes import wait_until
from tests.support.sites import SITE, loops_device, write_config

scratch = Path(sys.argv[1])
rows = with_minutes(load_config(write_config(scratch, SITE)), "2026-03-01T00:00:00Z", 70)
trained_s, now_s = rows.start_s + 60 * DAY_S, rows.end_s - 14 * HOUR_S
write_history(scratch / "train.csv", rows.between(rows.start_s, trained_s))
train(scratch)


def status_of(name, python, environment):
    folder = scratch / name
    with closing(Store(folder / "state")) as store:
        store.add(rows.between(trained_s, now_s))
    forecast = '[forecast]\nmodel = "../model.pvm"\nruntime = "tflite"'
    config = write_config(
        folder, SITE, forecast, loops_device("absent"), '[mqtt]\nurl = "mqtt://127.0.0.1:1"'
    )
    command = [*python, "-m", "pvedge", "run", "-c", config, "--rehearse", now_s, time.time(), 1e-4]
    with subprocess.Popen(list(map(str, command)), env=environment) as daemon:

        def forecasting():
            assert daemon.poll() is None, f"the {name} daemon stopped"
            status = ask(folder / "state", "status", timeout_s=120)
            assert not status or "failed with" not in str(status["health"]["faults"]), f"{name} has a fault"
            return status and status["forecast"] and status

        try:
            return wait_until(forecasting, f"the {name} daemon forecasts", timeout_s=600)
        finally:
            daemon.terminate()


def status_on_arm(architecture, emulator, machine):
    root = scratch / architecture / "root"
    # Installing numpy's package would have linked one BLAS into the library path.
    algebra = ":".join(
        str(folder) for name in ("blas", "lapack") for folder in root.glob(f"usr/lib/*/{name}")
    )
    python = [emulator, "-E", f"LD_LIBRARY_PATH={algebra}", "-L", root, root / "usr/bin/python3", "-P"]
    packages = f"{scratch / architecture / 'site'}:{root / 'usr/lib/python3/dist-packages'}"
    environment = {"PATH": os.environ["PATH"], "PYTHONPATH": packages, "PYTHONHOME": str(root / "usr")}
    probe = [*python, "-c", "import os; print(os.uname().machine)"]
    assert subprocess.check_output(probe, env=environment, text=True).strip() == machine
    return status_of(machine, python, environment)


here = status_of("native", [sys.executable], os.environ)
targets = (("arm64", "qemu-aarch64-static", "aarch64"), ("armhf", "qemu-arm-static", "armv7l"))
with ThreadPoolExecutor() as pool:
    for (architecture, *_), arm in zip(targets, pool.map(lambda t: status_on_arm(*t), targets), strict=True):
        assert here["health"]["runtime"] == arm["health"]["runtime"] == "tflite"
        assert here["forecast"]["issued"] == arm["forecast"]["issued"]
        assert abs(arm["forecast"]["power_floor_w"] / here["forecast"]["power_floor_w"] - 1) < 1e-3
        for field in POINT_FIELDS:
            wanted, got = (np.array([point[field] for point in s["forecast"]["points"]]) for s in (here, arm))
            difference = np.abs(got - wanted).max()
            print(
                f"{architecture}: {field} reaches {wanted.max():.0f}, and differs by at most {difference:.3f}"
            )
            assert difference <= 1e-4 * wanted.max() + 0.001
            assert wanted.max() > 1
