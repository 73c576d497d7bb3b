"""`pvedge check`: the state folder can be written."""

import os
import shutil

from pvedge.cli.findings import FIX, OK, Findings
from pvedge.config import Config

_LEAST_FREE_BYTES = 100_000_000


def check_store(site: Config) -> Findings:
    existing = next(folder for folder in (site.state_dir, *site.state_dir.parents) if folder.exists())
    free_bytes = shutil.disk_usage(existing).free
    if not existing.is_dir():
        yield FIX, f"{existing} is not a folder; change [store] dir"
    elif not os.access(existing, os.W_OK):
        yield FIX, f"cannot write in {existing}; use sudo, or check that the disk is not read-only"
    elif free_bytes < _LEAST_FREE_BYTES:
        yield FIX, f"only {free_bytes / 1e6:.0f} MB is free for {site.state_dir}; make room"
    else:
        yield OK, f"{site.state_dir}, with {free_bytes / 1e9:.1f} GB free"
