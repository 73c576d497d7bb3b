"""Runs the daemon here and under qemu, with one bundle, one history and a clock that stands still."""

import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from pvedge.config import load_config
from pvedge.daemon.control import ask
from pvedge.forecast.result import POINT_FIELDS
from pvedge.store import Store
from pvedge.times import DAY_S, HOUR_S
from tests.support.models import train
from tests.support.plants import simulate, write_history
from tests.support.processes import wait_until
from tests.support.sites import SITE, loops_device, write_config

scratch = Path(sys.argv[1])
rows = simulate(load_config(write_config(scratch, SITE)), "2026-03-01T00:00:00Z", 70)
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
            return status and status["forecast"] and status

        try:
            return wait_until(forecasting, f"the {name} daemon forecasts", timeout_s=600)
        finally:
            daemon.terminate()


qemu = ["qemu-aarch64-static", "-L", scratch / "root", scratch / "root/usr/bin/python3", "-P"]
on_arm = {
    "PATH": os.environ["PATH"],
    "PYTHONPATH": str(scratch / "site"),
    "PYTHONHOME": str(scratch / "root/usr"),
}
machine = subprocess.check_output(
    [*qemu, "-c", "import os; print(os.uname().machine)"], env=on_arm, text=True
)
assert machine.strip() == "aarch64"
here, arm = status_of("native", [sys.executable], os.environ), status_of("arm", qemu, on_arm)
assert here["health"]["runtime"] == arm["health"]["runtime"] == "tflite"
assert here["forecast"]["issued"] == arm["forecast"]["issued"]
for field in POINT_FIELDS:
    wanted, got = (np.array([point[field] for point in each["forecast"]["points"]]) for each in (here, arm))
    difference = np.abs(got - wanted).max()
    print(f"{field}: up to {wanted.max():.0f}, and ARM differs by at most {difference:.3f}")
    assert difference <= 1e-4 * wanted.max() + 0.001
    assert wanted.max() > 1
