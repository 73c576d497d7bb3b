"""`pvedge check`: no setting is contradicted by common sense, or by the readings that are stored."""

from contextlib import closing, suppress

from pvedge.cli.findings import FIX, Findings
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.files import acting_as_owner
from pvedge.intervals import Intervals
from pvedge.model.settings import JUDGED_S, contradictions
from pvedge.storage.history import FILE_NAME, Store, StoreError


def check_settings(site: Config) -> Findings:
    rows, end_s = Intervals(0, site.forecast.step_s, 0, {}), site.interval_start_s(Clock().now_s())
    # A store that cannot be read is named by the store's own check.
    with suppress(StoreError, OSError), acting_as_owner(site.state_dir):
        if (site.state_dir / FILE_NAME).exists():
            with closing(Store(site.state_dir, read_only=True)) as store:
                rows = store.read(rows.step_s, end_s - JUDGED_S, end_s, offset_s=site.grid_offset_s)
    if found := contradictions(site, rows):
        yield FIX, ". ".join(found)
