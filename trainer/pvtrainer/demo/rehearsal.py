"""Runs the real daemon over a recorded day, faster than time."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

from pvedge.clock import Clock
from pvedge.errors import RunError
from pvedge.intervals import Intervals
from pvedge.times import format_time
from pvtrainer.demo.module import loop_current_ma
from pvtrainer.demo.subscriber import Subscriber


def recorded_currents(rows: Intervals, clock: Clock, sensor: str) -> Callable[[], list[float]]:
    """The currents of a WE300 and a WE700 that see `rows` as the clock passes over them."""

    def currents_ma() -> list[float]:
        row = min(max(int(clock.now_s() - rows.start_s) // rows.step_s, 0), rows.count - 1)
        channels = (("WE300", sensor), ("WE700", "temp_air_c"))
        return [loop_current_ma(preset, float(rows.get(name)[row])) for preset, name in channels]

    return currents_ma


def clock_from(start_s: int, speed: float, in_s: float = 0.0) -> Clock:
    """Reads `start_s` in so many seconds, which gives the daemon time to start."""
    return Clock(start_s, time.time() + in_s, speed)


@contextmanager
def running_daemon(config: Path, clock: Clock) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-m", "pvedge", "run", "--config", str(config), "--rehearse"]
    with config.with_name("daemon.log").open("w") as log:
        process = subprocess.Popen([*command, *map(str, astuple(clock))], stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def forecasts_until(
    subscriber: Subscriber, topic: str, end_s: int, daemon: subprocess.Popen[bytes]
) -> Iterator[dict[str, Any]]:
    """Each forecast as it arrives."""
    last = ""
    while last < format_time(end_s):
        try:
            forecast = subscriber.wait_for(topic, lambda f, last=last: f["issued"] > last, 30)  # type: ignore[misc]
        except TimeoutError:
            state = "is silent" if daemon.poll() is None else "stopped"
            raise RunError(f"the daemon {state}; see daemon.log in the demo's folder") from None
        last = forecast["issued"]
        yield forecast
