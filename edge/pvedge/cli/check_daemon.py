"""`pvedge check`: what the running daemon knows to be wrong, and whether it runs the file as it is."""

from collections.abc import Iterator
from pathlib import Path

from pvedge.cli.faults import health_faults, health_notes, outdated
from pvedge.cli.findings import FIX, NOTE, OK
from pvedge.cli.site import no_daemon
from pvedge.config import Config
from pvedge.daemon.control import ask
from pvedge.storage.folder import is_claimed


def daemon_findings(folder: Path, site: Config | None) -> Iterator[tuple[str, str, str]]:
    """Verdict, subject and text. `site` is None when the configuration cannot be read."""
    if (status := ask(folder, "status")) is None:
        if is_claimed(folder):
            yield FIX, "daemon", str(no_daemon(folder))
        return
    faults = [*(outdated(site, folder) if site else ()), *health_faults(status["health"])]
    yield from ((FIX, subject, text) for subject, text in faults)
    yield from ((NOTE, subject, text) for subject, text in health_notes(status["health"]))
    if not faults:
        yield OK, "daemon", "it reports no fault"
