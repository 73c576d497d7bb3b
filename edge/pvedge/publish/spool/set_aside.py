"""Records that a broker has refused: a second queue beside the first, in the same format."""

import re
from pathlib import Path

from pvedge.publish.formats.shapes import SetAside
from pvedge.publish.spool.disk_queue import DiskQueue

_TIME = re.compile(rb'"(?:time|issued)":"([0-9T:Z-]{20})"')


def set_aside_folder(queue_folder: Path) -> Path:
    return queue_folder.with_name(f"{queue_folder.name}-set-aside")


def describe(queue: DiskQueue) -> SetAside | None:
    if not len(queue):
        return None
    first = "a damaged record"
    if update := queue.first():
        found = _TIME.search(update.body)
        first = f"the {update.kind} of {found[1].decode() if found else 'no time'} ({len(update.body)} bytes)"
    size = queue.health()["bytes"]
    return {"records": len(queue), "bytes": size, "folder": str(queue.folder), "first": first}


def read_set_aside(queue_folder: Path) -> SetAside | None:
    """For a command that runs beside the daemon: it changes nothing on disk."""
    queue = DiskQueue(set_aside_folder(queue_folder), cap_bytes=2**62)
    queue.load()
    return describe(queue)
