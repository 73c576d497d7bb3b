"""The stored history under the calibrations in force, for commands."""

import sys
import time
from contextlib import closing

from pvedge.calibration.active import Calibrations
from pvedge.calibration.records import load_entries
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import acting_as_owner
from pvedge.intervals import Intervals
from pvedge.storage.history import END_OF_TIME_S, FILE_NAME, CorruptStoreError, Store
from pvedge.storage.salvage import unsalvaged_files
from pvedge.times import DAY_S


def load_calibrations(config: Config) -> Calibrations:
    return Calibrations.of(config, load_entries(config.state_dir))


def read_history(
    config: Config, start_s: int = 0, last_s: int | None = None, *, minutes: bool = False
) -> Intervals:
    """Uncalibrated, from `start_s`, and no more than the last `last_s` of it. `minutes` adds its detail.

    What was recorded while the clock ran ahead is left out.
    """
    path = config.state_dir / FILE_NAME
    if not path.exists():
        raise InputError(
            f"{path}: no history yet; run the daemon first, or check [store] dir in {config.path}"
        )
    for damaged in unsalvaged_files(config.state_dir):
        print(f"Note: history is missing until the daemon has copied {damaged.name}.", file=sys.stderr)
    end_s = int(time.time()) + DAY_S if time.time() > Clock().earliest_s else END_OF_TIME_S
    try:
        with acting_as_owner(config.state_dir), closing(Store(config.state_dir, read_only=True)) as store:
            if last_s is not None and (newest := store.newest(end_s)):
                start_s = max(start_s, newest[0].start_s - last_s)
            return store.read(
                config.forecast.step_s, start_s, end_s, offset_s=config.grid_offset_s, minutes=minutes
            )
    except CorruptStoreError as error:
        raise InputError(f"{error}; restart the daemon, which saves all that can be read of it") from None
