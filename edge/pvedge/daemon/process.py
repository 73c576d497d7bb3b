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
from pvedge.daemon.control import Answer
from pvedge.daemon.notify import notify
from pvedge.daemon.preflight import preflight
from pvedge.daemon.service import Daemon
from pvedge.errors import InputError
from pvedge.storage.folder import create_files_as_owner, make_folder

log = logging.getLogger(__name__)

_M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -2, -3, -8  # from malloc.h


# A signal's number, or a command's request to reload, with the queue on which it waits for the answer.
Event = int | queue.SimpleQueue[Answer]


def serve(path: Path, clock: Clock) -> None:
    """Until SIGTERM or SIGINT. SIGHUP and `pvedge reload` read the configuration again."""
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    _keep_the_heap_small()
    try:
        process = _Process(path, clock)
    except InputError as error:
        notify(f"STATUS={' '.join(str(error).split())}")  # the line that `systemctl status` shows
        raise
    process.run()


class _Process:
    """Runs one Daemon at a time. A reload replaces it."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self._clock = clock
        self._events: queue.SimpleQueue[Event] = (
            queue.SimpleQueue()
        )  # the one queue that is safe in a handler
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda number, _: self._events.put(number))
        config = load_config(path)
        with contextlib.suppress(OSError):  # the store says what is wrong with the folder
            make_folder(config.state_dir)
        create_files_as_owner(config.state_dir)
        self._daemon = self._start(config)

    def run(self) -> None:
        try:
            while (event := self._next_event()) not in (signal.SIGTERM, signal.SIGINT):
                refusal = self._reload()
                if not isinstance(event, int):
                    event.put({"refused": refusal})
            notify("STOPPING=1")
        finally:
            self._daemon.stop()
        log.info("stopped")
        if self._daemon.faults.get("daemon"):  # Python would wait for the hung thread
            os._exit(1)

    def _next_event(self) -> Event:
        while self._daemon.tick():
            with contextlib.suppress(queue.Empty):
                return self._events.get(timeout=self._daemon.tick_s)
        log.error("daemon: hung, and no watchdog has ended it; starting again")
        return os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])

    def _request_reload(self) -> Answer:
        answer: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._events.put(answer)
        return answer.get()

    def _reload(self) -> str | None:
        """Gives why the edited file was refused. It is tried while the old daemon still serves."""
        old = self._daemon
        try:
            config = load_config(old.config.path)
            if config.state_dir != old.config.state_dir:
                raise InputError(f"{config.path}: a new [store] dir needs a restart")
            preflight(config, self._clock)
        except Exception as error:  # whatever is wrong with the new one must not end the old one
            return self._refuse(error)
        notify("RELOADING=1")
        old.stop()
        try:
            self._daemon = self._start(config)
        except InputError as error:  # a file has changed since the preflight
            self._daemon = self._start(old.config)
            return self._refuse(error)
        log.info("reloaded the configuration")
        return None

    def _refuse(self, error: Exception) -> str:
        cause = str(error) if isinstance(error, InputError) else repr(error)
        refusal = f"not reloaded, the old one still runs; correct this and reload again: {cause}"
        self._daemon.faults.report("configuration", refusal)
        return refusal

    def _start(self, config: Config) -> Daemon:
        daemon = Daemon(config, self._clock, self._request_reload)
        daemon.start()
        notify("READY=1")
        return daemon


def _keep_the_heap_small() -> None:
    """By default glibc gives each thread its own heap, which costs the daemon 6 MB, and keeps the
    memory of scratch arrays, which costs 1 MB.
    """
    with contextlib.suppress(AttributeError, OSError):
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 48 * 1024), (_M_TOP_PAD, 0)):
            ctypes.CDLL(None).mallopt(option, value)
