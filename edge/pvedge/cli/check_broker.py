"""`pvedge check`: each broker accepts the gateway and its topics."""

from pvedge.cli.findings import FIX, OK, Findings
from pvedge.config import Config
from pvedge.publish.mqtt.probe import probe_broker


def check_broker(site: Config) -> Findings:
    for works, text in probe_broker(site):
        yield OK if works else FIX, text
