"""`pvedge run`."""

import logging
import signal
from typing import Annotated

import typer

from pvedge.cli.common import ConfigOption
from pvedge.clock import Clock
from pvedge.config import load_config
from pvedge.daemon.service import Daemon

# For the demo and the tests: the three fields of Clock.
Rehearsal = Annotated[tuple[float, float, float], typer.Option(hidden=True)]


def run(config: ConfigOption, rehearse: Rehearsal = (0.0, 0.0, 1.0)) -> None:
    """Poll the sensors, forecast and publish, until stopped."""
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would repeat a fault at every poll
    daemon = Daemon(load_config(config), Clock(*rehearse))
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: daemon.stop())
    daemon.run()
