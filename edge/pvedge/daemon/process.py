"""The daemon's life as a process: signals, systemd, reloading, and restarting itself after a hang."""

import contextlib
import ctypes
import logging
import os
import queue
import signal
import sys
from pathlib import Path

from pvedge.clock import Clock
from pvedge.config import Config, load_config
from pvedge.daemon.notify import notify
from pvedge.daemon.service import Daemon
from pvedge.daemon.weather_feed import WeatherFeed
from pvedge.errors import InputError
from pvedge.publish import Publisher
from pvedge.storage.bundles import load_model

log = logging.getLogger(__name__)

_M_ARENA_MAX = -8  # from malloc.h


def serve(path: Path, clock: Clock) -> None:
    """Until SIGTERM or SIGINT. SIGHUP reads the configuration again."""
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    _share_one_heap()
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()  # the one queue that a signal handler may use
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.put(number))
    config: Config | None = load_config(path)
    while config is not None:
        daemon = Daemon(config, clock)
        daemon.start()
        notify("READY=1")
        try:
            config = _watch(daemon, signals, clock)
            notify("STOPPING=1" if config is None else "RELOADING=1")
        finally:
            daemon.stop()
        log.info("stopped" if config is None else "reloaded the configuration")
    if daemon.faults.get("daemon"):  # Python would wait for the hung thread
        os._exit(1)


def _share_one_heap() -> None:
    """By default glibc gives each thread its own heap, which costs the daemon 6 MB."""
    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _watch(daemon: Daemon, signals: queue.SimpleQueue[int], clock: Clock) -> Config | None:
    """The configuration to go on with, or None to stop."""
    while True:
        if not daemon.tick():
            log.error("daemon: hung, and no watchdog has ended it; starting again")
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
        with contextlib.suppress(queue.Empty):
            if signals.get(timeout=daemon.tick_s) != signal.SIGHUP:
                return None
            try:
                return _reread(daemon.config, clock)
            except InputError as error:
                daemon.faults.report("configuration", f"not reloaded, the old one still runs: {error}")


def _reread(old: Config, clock: Clock) -> Config:
    """Load and validate the edited configuration while the old daemon still serves."""
    config = load_config(old.path)
    if config.state_dir != old.state_dir:
        raise InputError(f"{old.path}: a new [store] dir needs a restart")
    load_model(config, config.forecast.model)
    WeatherFeed(config, clock)
    Publisher(config, clock)
    return config
