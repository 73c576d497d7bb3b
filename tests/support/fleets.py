"""Small sites, and a real Dask cluster on loopback."""

import subprocess
import sys
from contextlib import contextmanager

from pvedge.config import load_config
from pvedge.times import DAY_S, parse_time
from pvtrainer.demo.subscriber import free_port
from tests.support.plants import simulate, write_history
from tests.support.processes import listening, wait_until
from tests.support.sites import SITE, write_config

HOURLY = '[forecast]\nstep = "60m"\n'
START_S = parse_time("2026-04-01")
# The workers stand for other machines, on which the fleet's folder does not exist.
_BLIND = """
import sys

def refuse(event, arguments):
    if event in ("open", "os.listdir", "os.scandir") and str(arguments[0]).startswith({folder!r}):
        raise FileNotFoundError(arguments[0])

sys.addaudithook(refuse)
"""


def day_s(number):
    return START_S + number * DAY_S


def write_site(folder, days, change=lambda rows: rows):
    """The first days of one and the same spring."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = simulate(load_config(write_config(folder, SITE, HOURLY)), "2026-04-01", 60)
    write_history(folder / "history.csv", change(rows).between(START_S, day_s(days)))
    return folder


def table_of(done):
    """Each site's row, without its name and with single spaces."""
    lines = done.stdout.split("\n\n")[0].splitlines()[1:]
    return {name: " ".join(cells) for name, *cells in map(str.split, lines)}


@contextmanager
def _dask(folder, *arguments):
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with (folder / "dask.log").open("a") as log:
        command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
        process = subprocess.Popen(command, cwd=folder, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def scheduler(folder):
    """Gives its address and its process."""
    port = free_port()
    with _dask(folder, "scheduler", "--port", port) as process:
        wait_until(lambda: listening(port), "the scheduler listens")
        yield f"tcp://127.0.0.1:{port}", process


def worker(folder, address, hidden):
    """One that stays dead once it is killed, and cannot see the folder `hidden`."""
    blind = _BLIND.format(folder=str(hidden))
    flags = ("--no-nanny", "--nthreads", 1, "--local-directory", folder, "--preload", blind)
    return _dask(folder, "worker", address, *flags)
