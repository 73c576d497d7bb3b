"""A gateway for tests: its commands, and the real daemon between a simulated module and a real broker."""

import io
import json
import sys
from contextlib import ExitStack, closing, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from subprocess import CompletedProcess, Popen
from unittest import mock

import pytest

from pvedge.cli import main
from pvedge.config import load_config
from pvedge.daemon.control import ask
from pvedge.storage.history import Store
from pvtrainer.demo.subscriber import Subscriber
from tests.support.buses import SerialLine, Waveshare, rtu
from tests.support.processes import daemon, wait_until
from tests.support.sites import SITE, loops_device, write_config

NO_BROKER = '[mqtt]\nurl = "mqtt://127.0.0.1:1"'


def pvedge(*arguments, answers=()):
    """The command, in this process, which spares half a second of imports."""
    out, err, typed = io.StringIO(), io.StringIO(), io.StringIO("".join(f"{a}\n" for a in answers))
    with (
        mock.patch.multiple(sys, argv=["pvedge", *map(str, arguments)], stdin=typed),
        mock.patch.dict("os.environ"),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    print(out.getvalue(), err.getvalue())
    return CompletedProcess(arguments, ended.value.code, out.getvalue(), err.getvalue())


def succeed(*arguments, **options):
    done = pvedge(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def steady_loops(port, poll):
    """A device whose constant currents do not count as stuck."""
    return loops_device(port, poll).replace(" }", ', stuck_after = "0s" }')


def stored(config):
    """The uncalibrated history."""
    site = load_config(config)
    with closing(Store(site.state_dir, read_only=True)) as store:
        return store.read(site.forecast.step_s)


@dataclass
class Gateway:
    config: Path
    module: Waveshare
    line: SerialLine
    subscriber: Subscriber
    process: Popen = None

    @property
    def state(self):
        return self.config.with_name("state")

    @property
    def log(self):
        return self.config.with_name("daemon.log").read_text()

    def status(self):
        return wait_until(lambda: ask(self.state, "status"), "the daemon answers")

    def sent(self, name):
        return self.subscriber.payloads(f"pvedge/roof-a/{name}")

    def next(self, name, wanted=lambda _: True):
        """The first message from now on that is `wanted`."""
        topic, seen = f"pvedge/roof-a/{name}", len(self.subscriber.messages)

        def found():
            nonlocal seen
            new = self.subscriber.messages[seen:]
            seen += len(new)
            return next(
                filter(wanted, (json.loads(m.payload) for m in new if m.topic == topic and m.payload)), None
            )

        return wait_until(found, f"a wanted {name} comes")

    @contextmanager
    def running(self, clock=None, **options):
        with daemon(self.config, clock, **options) as self.process:
            yield self
            assert "Traceback" not in self.log


@contextmanager
def gateway(folder, broker, *sections, poll="100ms", every="1s", device=""):
    """750 W/m² and 20 °C on a Waveshare module at unit 7. The daemon is not yet running."""
    module = Waveshare(12.0, 15.2)
    with ExitStack() as stack:
        line = stack.enter_context(SerialLine(folder / "ttyUSB0", rtu({7: module})))
        mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{broker}"\nmeasurement_every = "{every}"'
        loops = steady_loops(line.port, poll) + f"unit = 7\n{device}\n"
        config = write_config(folder, SITE, loops, *sections, mqtt)
        yield Gateway(config, module, line, stack.enter_context(Subscriber(broker, "pvedge/roof-a/+")))
