"""One whole backtest: its span, its forecasts, and the table that users get."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pvedge.arrays import Columns
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.result import POINT_FIELDS
from pvedge.intervals import Intervals
from pvedge.model.bundle import Bundle
from pvedge.model.minutes import reading_s
from pvedge.model.model import Model
from pvedge.times import DAY_S, format_time, parse_time
from pvedge.weather.table import Weather
from pvtrainer.evaluate.backtest import measured, outcome_of, replay
from pvtrainer.evaluate.scores import Outcome
from pvtrainer.history import History
from pvtrainer.io.dataframes import stamps
from pvtrainer.workers import Progress

_MOST_ROWS = 30_000_000


@dataclass(frozen=True)
class Backtest:
    """`tables` are those of `Forecaster.replay`, for the intervals from `from_s` on."""

    rows: Intervals
    model: Model
    runtime: str
    from_s: int
    tables: Sequence[Columns]
    notes: tuple[str, ...]

    @cached_property
    def outcome(self) -> Outcome:
        return outcome_of(self.rows, self.model, self.tables, self.from_s)

    def dataframe(self, zone: tzinfo | str, floor: bool = False) -> pd.DataFrame:
        table = {name: np.concatenate([part[name] for part in self.tables]) for name in self.tables[0]}
        times = {name: stamps(values, zone, name) for name, values in self._times_s(table).items()}
        columns = {"issued": times["issued"], "end": times["end"], "lead": times["end"] - times["issued"]}
        return pd.DataFrame(columns | _values(table, floor), index=times["start"])

    def csv(self, floor: bool = False) -> Iterator[bytes]:
        yield ",".join(("issued", "start", "end", *_values(self.tables[0], floor))).encode() + b"\n"
        for table in self.tables:
            times = {
                name: np.datetime_as_string(values.astype(np.int64).astype("datetime64[s]"), timezone="UTC")
                for name, values in self._times_s(table).items()
            }
            # The sum turns -0 into 0.
            values = {name: column.round(3) + 0.0 for name, column in _values(table, floor).items()}
            yield pd.DataFrame(times | values).to_csv(header=False, index=False, lineterminator="\n").encode()

    def _times_s(self, table: Columns) -> Columns:
        ends_s = table["start_s"] + self.rows.step_s
        return {"issued": ends_s - table["lead_s"], "start": table["start_s"], "end": ends_s}


def _values(table: Columns, floor: bool) -> Columns:
    return {name: table[name] for name in POINT_FIELDS} | (
        {"power_floor_w": table["floor_w"]} if floor else {}
    )


def run_backtest(
    history: History,
    config: Config,
    bundle: Bundle | None,
    weather: Weather | None,
    leads_s: Sequence[int],
    from_s: int | None,
    from_argument: str,
    progress: Progress,
) -> Backtest:
    """Without `from_s` it starts where training ended. `from_argument` is what the user knows that as."""
    rows, training = history.rows, bundle.manifest.training if bundle else {}
    trained_s = parse_time(training["until"]) if "until" in training else rows.start_s
    span = f"the history runs from {format_time(rows.start_s)} to {format_time(rows.end_s)}"
    if from_s is None and trained_s > rows.end_s - rows.step_s:
        raise InputError(f"{span}, and training saw all of it; add later rows, or give {from_argument}")
    from_s = max(trained_s, rows.start_s) if from_s is None else from_s
    if not rows.start_s - 366 * DAY_S <= from_s <= rows.end_s - rows.step_s:
        raise InputError(f"{from_argument}: {span}; give a time within it")
    if (count := (rows.end_s - from_s) // rows.step_s * len(leads_s)) > _MOST_ROWS:
        raise InputError(
            f"{count:,} forecasts are over the limit of {_MOST_ROWS:,}; give fewer leads or a later "
            f"{from_argument}"
        )
    notes = list(history.notes)
    if training and from_s < trained_s:
        notes.append(
            f"the model was trained on rows until {training['until']}; scores before then flatter it"
        )
    model, infer = load_served_model(config, bundle, measured(rows), reading_s(rows))
    tables = []
    with threadpool_limits(1):
        for table in replay(rows, config, model, infer, weather, leads_s, from_s):
            tables.append(table)
            progress("Forecasting", (table["start_s"].min() + DAY_S - from_s) / (rows.end_s - from_s))
    progress("Forecasting", 1)
    return Backtest(rows, model, infer.runtime, from_s, tables, tuple(notes))
