"""Reading history and weather files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.intervals import Intervals, regrid
from pvedge.quantities import QUANTITIES, THROTTLED
from pvedge.weather.table import DEFAULT_NOTICE_S, Weather, weather_table
from pvedge.weather.text import usual_step_s


@dataclass(frozen=True)
class ReadOptions:
    """What the command line says about the files."""


@dataclass(frozen=True)
class History:
    """`rows` are at the site's step. `notes` say what the reader changed or doubts."""

    rows: Intervals
    notes: tuple[str, ...] = ()


def read_history(paths: Sequence[Path], config: Config, options: ReadOptions, *, training: bool) -> History:
    """A backtest (`training` false) gets every row as measured: no row may depend on a later one."""
    table = pd.concat([_read_clean(path) for path in paths]).drop_duplicates("time").sort_values("time")
    starts_s = table["time"].to_numpy()
    columns = {name: table[name].to_numpy(float) for name in (*QUANTITIES, THROTTLED) if name in table}
    return History(regrid(starts_s, usual_step_s(starts_s), columns, config.forecast.step_s))


def read_weather(path: Path) -> Weather:
    table = _read_clean(path)
    if "ghi_wm2" not in table:
        raise InputError(f"{path}: a weather forecast needs the column ghi_wm2")
    starts_s = table["time"].to_numpy()
    ends_s = starts_s + usual_step_s(starts_s)
    issued_s = table["issued"].to_numpy() if "issued" in table else ends_s - DEFAULT_NOTICE_S
    columns = {name: table[name].to_numpy(float) for name in QUANTITIES if name in table}
    return weather_table(starts_s, ends_s, issued_s, columns)


def _read_clean(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(QUANTITIES, float))
        for name in ["time", *table.columns.intersection(["issued"])]:
            stamps = pd.to_datetime(table[name], utc=True, format="ISO8601").dt.tz_localize(None)
            table[name] = stamps.to_numpy("datetime64[s]").astype(np.int64)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    except (ValueError, KeyError) as error:
        raise InputError(f"{path}: not in the clean history format: {error}") from None
    return table
