"""`pvedge run`."""

from pvedge.cli.site import SiteOption, find_config
from pvedge.clock import Clock
from pvedge.daemon.process import serve


def run(config: SiteOption = None) -> None:
    """Poll the sensors, forecast and publish, until stopped."""
    serve(find_config(config), Clock())
