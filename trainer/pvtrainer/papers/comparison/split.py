"""The rows on which all the methods of a comparison train and are scored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvedge.arrays import Bools, Columns, Floats, Ints
from pvedge.errors import InputError
from pvedge.times import DAY_S, format_time
from pvtrainer.papers.comparison.hours import Hours, day_before
from pvtrainer.papers.methods.days import HOURS, LEAST_EARLIER_DAYS, Days
from pvtrainer.papers.methods.inputs import DAILY_WEATHER, SUN, richest_set, supplied
from pvtrainer.papers.methods.papers import Evaluation

KNOWN, FORECAST, NONE = "known", "forecast", "none"  # the weather that a method is given
_LEAST_TRAINING_DAYS, _LEAST_TEST_DAYS = 7, 2


@dataclass(frozen=True)
class Split:
    """A row is an hour, or a day. Persistence is the same row of the day before."""

    target: str
    inputs: Columns
    actual: Floats
    persistence: Floats
    training: Ints
    test: Ints
    parts: dict[str, Ints]  # other rows that the paper scores on
    days: dict[str, Days]  # for whole-day methods, with KNOWN and with FORECAST weather
    description: str

    @property
    def predicted(self) -> Ints:
        return np.asarray(np.unique(np.concatenate([self.test, *self.parts.values()])))

    @property
    def available(self) -> set[str]:
        return supplied({name: values[self.training] for name, values in self.inputs.items()})


def train_test_split(hours: Hours, evaluation: Evaluation, whole_days: int) -> Split:
    """With `whole_days`, only so many test days count, since a whole-day method is fitted anew for each."""
    target = evaluation.target if evaluation.target in hours.targets else "power_w"
    inputs, actual, lit, rows_a_day = hours.inputs, hours.targets[target], hours.lit, 24
    if evaluation.daily:
        inputs = {name: _daily_means(values, lit) for name, values in inputs.items()}
        actual, lit, rows_a_day = _daily_means(actual, lit), np.ones(len(lit) // 24, bool), 1
    persistence, day = day_before(actual, rows_a_day), np.arange(len(actual)) // rows_a_day
    usable = lit & ~np.isnan([actual, persistence, inputs[SUN]]).any(axis=0)
    measured = np.unique(day[usable])
    count = max(evaluation.first_days, default=round(evaluation.test_share * len(measured)))
    if count < _LEAST_TEST_DAYS or len(measured) - count < _LEAST_TRAINING_DAYS:
        raise InputError(
            f"too little history: {len(measured)} days have output and irradiance, and so has the day before "
            f"each; this comparison needs {_LEAST_TRAINING_DAYS} to train on and "
            f"{max(count, _LEAST_TEST_DAYS)} to test on"
        )
    training, test_days = np.flatnonzero(usable & (day < measured[-count])), measured[-count:]
    days = _day_tables(hours, training) if whole_days else {}
    if whole_days:
        test_days = _spread_days(days, test_days, whole_days)
        usable &= np.isin(np.arange(len(actual)) % 24, range(24)[HOURS])
    test = np.flatnonzero(usable & np.isin(day, test_days))
    parts: dict[str, Ints] = {"in-sample": training} if evaluation.daily else {}
    for first in evaluation.first_days[:-1]:
        parts[f"{first} day{'s' * (first > 1)}"] = test[day[test] <= test_days[first - 1]]

    def span(rows: Ints) -> str:
        first, last = (
            format_time(hours.start_s + int(day[r]) * DAY_S + DAY_S // 2)[:10] for r in rows[[0, -1]]
        )
        counted = "" if evaluation.daily else f"{len(rows):,} daylight hours of "
        return f"{counted}{len(np.unique(day[rows])):,} days ({first} to {last})"

    what = f"{'Daily mean' if evaluation.daily else 'Hourly'} {target.split('_')[0]}"
    description = f"{what}, trained on {span(training)} and tested on {span(test)}."
    return Split(target, inputs, actual, persistence, training, test, parts, days, description)


def _daily_means(values: Floats, lit: Bools) -> Floats:
    """Unknown where a daylight hour is missing."""
    gap = (np.isnan(values) & lit).reshape(-1, 24).any(axis=1)
    return np.where(gap, np.nan, pd.DataFrame(values.reshape(-1, 24)).mean(axis=1).to_numpy())


def _day_tables(hours: Hours, training: Ints) -> dict[str, Days]:
    def table(values: Floats, gap_hours: int = 1) -> Floats:
        """A short gap takes the hour before it, as in the paper, or else the hour after."""
        by_day = pd.DataFrame(values.reshape(-1, 24)[:, HOURS])
        return by_day.ffill(axis=1, limit=gap_hours).bfill(axis=1, limit=gap_hours).to_numpy()

    power_w, months = table(hours.targets["power_w"]), hours.inputs["month"][12::24].astype(int)
    available = supplied({name: values[training] for name, values in hours.inputs.items()})
    _, names = richest_set({"": DAILY_WEATHER}, available)
    days = {KNOWN: Days(power_w, {name: table(hours.inputs[name]) for name in names}, months)}
    if hours.forecast:
        has_forecast = ~np.isnan(hours.forecast[SUN]) & hours.lit
        names = tuple(
            sorted(supplied({name: values[has_forecast] for name, values in hours.forecast.items()}))
        )
        # 24 hours before a morning, the afternoon of the day before has yet to be measured.
        days[FORECAST] = Days(power_w, {n: table(hours.forecast[n], 3) for n in names}, months, notice_days=2)
    return days


def _spread_days(days: dict[str, Days], test_days: Ints, most: int) -> Ints:
    for source, table in days.items():
        enough = np.cumsum(table.complete) > LEAST_EARLIER_DAYS + table.notice_days
        test_days = test_days[(table.complete & enough)[test_days]]
        if not len(test_days):
            what = "history has" if source == KNOWN else "--weather file has a day-ahead forecast for"
            raise InputError(
                f"a whole-day method needs days without gaps, and the {what} no such test day that follows "
                f"{LEAST_EARLIER_DAYS} others; add more days, or choose other methods"
            )
    count = min(most, len(test_days))
    return test_days.take(((np.arange(count) + 0.5) * len(test_days) / count).astype(int))
