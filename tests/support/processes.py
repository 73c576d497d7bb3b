"""The real programs, run as a user would run them."""

import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path

from pvtrainer.demo.subscriber import free_port
from tests.support.needs import program

BIN = Path(sys.executable).parent


def wait_until(condition, what, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting until {what}"
        time.sleep(0.02)
    return result


def run(name, *arguments, **options):
    """Run `pvedge` or `pvtrainer` to its end."""
    command = [BIN / name, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, check=False, **options)


def assert_refused(done, *words):
    """Exit status 2, and one message that holds all the words."""
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    for word in words:
        assert str(word) in done.stderr


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def mosquitto(folder, port=None, settings="allow_anonymous true"):
    """A broker on loopback. Gives its port."""
    port = port or free_port()
    config = folder / f"mosquitto-{port}.conf"
    # Started by root it would change to a user who cannot read the test's files.
    config.write_text(f"user root\nlistener {port} 127.0.0.1\n{settings}\n")
    with (folder / f"mosquitto-{port}.log").open("a") as log:
        process = subprocess.Popen([program("mosquitto"), "-c", config], stderr=log)
    try:
        wait_until(lambda: listening(port), "mosquitto listens")
        yield port
    finally:
        process.kill()
        process.wait()


@contextmanager
def daemon(config, clock=None, prefix=(), **options):
    """`pvedge run`, logging to daemon.log beside its configuration. Gives the process."""
    rehearsal = ["--rehearse", *map(str, astuple(clock))] if clock else []
    with config.with_name("daemon.log").open("a") as log:
        process = subprocess.Popen(
            [*prefix, BIN / "pvedge", "run", "--config", config, *rehearsal], stderr=log, **options
        )
    try:
        yield process
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(20)
        finally:
            process.kill()
            print(config.with_name("daemon.log").read_text())
