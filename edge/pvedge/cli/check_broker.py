"""`pvedge check`: each broker, records that one has refused, and settings that mislead a consumer."""

from pvedge.cli.findings import FIX, NOTE, OK, Findings
from pvedge.config import Config
from pvedge.publish.formats.naming import format_names, queue_dir
from pvedge.publish.integrations import cautions
from pvedge.publish.mqtt.probe import probe_broker
from pvedge.publish.spool.set_aside import read_set_aside


def check_broker(site: Config) -> Findings:
    for works, text in probe_broker(site):
        yield OK if works else FIX, text
    for name in format_names(site):
        if found := read_set_aside(queue_dir(site) / name):
            others = f", and {found['records'] - 1} more" if found["records"] > 1 else ""
            yield (
                NOTE,
                f"set aside in {found['folder']} because the broker refused it: {found['first']}{others}; "
                "the daemon tries it again from time to time, and at each start",
            )
    for caution in cautions(site):
        yield NOTE, caution
