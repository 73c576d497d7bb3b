"""`pvedge run`."""

import logging
from typing import Annotated

import typer

from pvedge.cli.site import SiteOption, find_config
from pvedge.clock import Clock
from pvedge.daemon.process import serve

# For the demo and the tests: the three fields of Clock.
Rehearsal = Annotated[tuple[float, float, float], typer.Option(hidden=True)]


def run(config: SiteOption = None, rehearse: Rehearsal = (0.0, 0.0, 1.0)) -> None:
    """Poll the sensors, forecast and publish, until stopped."""
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    serve(find_config(config), Clock(*rehearse))
