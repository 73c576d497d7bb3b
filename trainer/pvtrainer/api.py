"""The trainer's public functions. They and the commands are thin shells around the same code."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from numbers import Integral
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from pvedge.config import Config, load_config
from pvedge.errors import InputError
from pvedge.files import as_path, atomic_write, check_output
from pvedge.model.bundle import Bundle, load_bundle, parse_bundle
from pvtrainer.build import Built, build_bundle
from pvtrainer.evaluate.backtest import parse_leads, with_floor_lead
from pvtrainer.evaluate.run import run_backtest
from pvtrainer.evaluate.scores import usual_leads_s
from pvtrainer.history import checked_history, with_weather
from pvtrainer.history import read_history as read_files
from pvtrainer.io.dataframes import record_of, to_dataframe
from pvtrainer.io.options import ReadOptions
from pvtrainer.search import OPTIMISERS
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.workers import Workers

AnyPath = str | Path


def read_history(
    files: AnyPath | Iterable[AnyPath],
    config: Config | AnyPath,
    *,
    columns: Mapping[str, str] | None = None,
    timezone: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
) -> pd.DataFrame:
    """Read a logger's files, folders or patterns into one table, in the project's names and units.

    Rows keep the files' step, and the index is their start in the site's zone. `columns` maps a quantity to
    "HEADER[:UNIT]", and the other keywords are the flags of `pvtrainer inspect`. What the reader changed or
    doubts is in `attrs["notes"]`. Raises InputError for a file that cannot be read without guessing.
    """
    site = _config(config)
    for name, value, choices in (
        ("stamps", stamps, ("start", "end")),
        ("date_order", date_order, ("dmy", "mdy", "ymd")),
    ):
        _check_choice(name, value, (None, *choices))
    if not isinstance(columns, Mapping | None):
        raise InputError('columns: give a dict, such as {"power_w": "PV Power:kW"}')
    flags = tuple(f"{name}={header}" for name, header in (columns or {}).items())
    options = ReadOptions(flags, timezone and str(timezone), stamps, date_order)  # type: ignore[arg-type]
    several = isinstance(files, Iterable) and not isinstance(files, str | pd.DataFrame)
    paths = [as_path("files", path) for path in (files if several else [files])]  # type: ignore[union-attr]
    history = read_files(paths, site, options, training=False)
    table = to_dataframe(history.as_logged, site.site.timezone)
    table.attrs["notes"] = list(history.notes)
    return table


def train(
    history: pd.DataFrame,
    config: Config | AnyPath,
    *,
    weather: AnyPath | None = None,
    seed: int = 0,
    budget: int = SearchPlan.budget,
    optimizer: str = SearchPlan.optimiser,
) -> Built:
    """Train a site's model as `pvtrainer train` does, on one core, for `save_bundle` or `backtest`.

    `history` has a time-zone-aware index of interval starts, and columns such as `power_w` and `poa_wm2`.
    `weather` is a file of past weather forecasts. The result's `notes` say what training found. Raises
    InputError for a history that cannot be trained on, and RunError if no export of the model works.
    """
    site = _config(config)
    _check_choice("optimizer", optimizer, OPTIMISERS)
    for name, value, least, most in (("seed", seed, 0, 2**31), ("budget", budget, 1, 100_000)):
        if not isinstance(value, Integral) or not least <= value <= most:
            raise InputError(f"{name}: give a whole number from {least} to {most:,}")
    checked = checked_history(record_of(history), site, training=True)
    checked, forecasts = with_weather(checked, _path(weather), site, training=True)
    with threadpool_limits(1):
        plan = SearchPlan(optimizer, int(budget), int(seed))
        return build_bundle(checked.rows, site, forecasts, plan, Workers(), notes=checked.notes)


def save_bundle(model: Built, path: AnyPath) -> None:
    """Write what `train` returned as a .pvm file, whole or not at all. Raises InputError for a bad path."""
    if not isinstance(model, Built):
        raise InputError("model: give what pvtrainer.train returned")
    path = as_path("path", path)
    check_output(path)
    with atomic_write(path) as file:
        file.write(model.content)


def backtest(
    history: pd.DataFrame,
    config: Config | AnyPath,
    model: Built | Bundle | AnyPath | None = None,
    *,
    start: datetime | None = None,
    leads: Iterable[str | timedelta] | None = None,
    weather: AnyPath | None = None,
    floor: bool = False,
) -> pd.DataFrame:
    """What the gateway would have published over `history`, as `pvtrainer backtest` gives it.

    `model` is what `train` returned, a bundle or its path; without one, the configuration's or else the
    nameplate serves. `start` is time-zone-aware, and defaults to where training ended. `leads` are such as
    `["15m", "24h"]`. There is a row for each lead and interval. The index is the interval's start, in the
    zone of `history`. The columns are `issued`, `end`, `lead`, `power_w`, `power_p10_w`, `power_p90_w`,
    `current_a` and `irradiance_wm2`, and `attrs["notes"]` has any doubts. With `floor`, `power_floor_w` is
    added at the lead of one step. Mistakes raise InputError.
    """
    site = _config(config)
    step_s = site.forecast.step_s
    leads_s = [0, *usual_leads_s(step_s)] if leads is None else parse_leads("leads", _texts(leads), step_s)
    leads_s = with_floor_lead(leads_s, step_s) if floor else leads_s
    if start is not None and (not isinstance(start, datetime) or start.tzinfo is None):
        raise InputError('start: give a time with a zone, such as pd.Timestamp("2026-06-01", tz="UTC")')
    from_s = None if start is None else int(start.timestamp())
    bundle = _bundle(site.forecast.model if model is None else model)
    checked = checked_history(record_of(history), site, training=False)
    checked, forecasts = with_weather(checked, _path(weather), site, training=False)
    done = run_backtest(checked, site, bundle, forecasts, leads_s, from_s, "start", Workers().progress)
    table = done.dataframe(pd.DatetimeIndex(history.index).tz or "UTC", floor)
    table.attrs["notes"] = list(done.notes)
    return table


def _config(config: Config | AnyPath) -> Config:
    if not isinstance(config, Config | str | Path):
        raise InputError("config: give the path of the site's TOML file, or what pvedge.load_config returned")
    return config if isinstance(config, Config) else load_config(config)


def _bundle(model: Built | Bundle | AnyPath | None) -> Bundle | None:
    if isinstance(model, Built):
        return parse_bundle(model.content, Path("the trained model"))
    if not isinstance(model, Bundle | str | Path | None):
        raise InputError("model: give what pvtrainer.train returned, a bundle, or a bundle's path")
    return load_bundle(model) if isinstance(model, str | Path) else model


def _texts(leads: object) -> list[str]:
    leads = leads.split(",") if isinstance(leads, str) else leads
    several = leads if isinstance(leads, Iterable) else [leads]
    return [f"{lead.total_seconds():.0f}s" if isinstance(lead, timedelta) else str(lead) for lead in several]


def _path(path: AnyPath | None) -> Path | None:
    return None if path is None else as_path("weather", path)


def _check_choice(name: str, value: str | None, choices: tuple[str | None, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name}: {value!r} is not one of {', '.join(filter(None, choices))}")
