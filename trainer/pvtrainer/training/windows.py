"""The minute networks' examples: an issue at any minute, the hour before it, and a window after it."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Columns, Floats, Ints
from pvedge.intervals import Intervals
from pvedge.model.features import pair_features
from pvedge.model.minute_features import HOUR_MINUTES, context_features, hour_features, window_inputs
from pvedge.model.minutes import Minutes, by_minute
from pvedge.model.model import Model
from pvedge.model.nowcast import REACH_S
from pvedge.times import DAY_S, MINUTE_S
from pvtrainer.training.pairs import LEAST_CHANCE, drift

_AT_ONCE_SHARE = 0.6  # of the windows, which start at the issue
_LEAST_COVERAGE = 0.8
_DRIFT = 0.015


@dataclass(frozen=True)
class Windows:
    inputs: Columns
    mean: Floats  # the window's clear-sky index
    lowest: Floats  # its lowest reading over its lowest clear-sky power; NaN unless it starts at the issue
    brightness: Floats  # its clear-sky power, as a share of the ceiling
    rows: Ints  # of its middle, in the frame

    @property
    def weights(self) -> Floats:
        """For a loss in watts. Bright windows were drawn more often, and far ones are mostly noise."""
        return np.asarray(
            self.brightness / (self.brightness + LEAST_CHANCE) / np.exp(0.3 * self.inputs["log_start"])
        )


def joined(parts: list[Windows]) -> Windows:
    inputs = {name: np.concatenate([part.inputs[name] for part in parts]) for name in parts[0].inputs}
    rest = ("mean", "lowest", "brightness", "rows")
    return Windows(inputs, *(np.concatenate([getattr(part, name) for part in parts]) for name in rest))


def draw_windows(
    frame: Intervals, model: Model, minutes: Minutes, series: str, count: int, rng: np.random.Generator
) -> Windows:
    """Up to `count` examples from a series of `minutes`, which covers the frame."""
    step_min, reading_min = frame.step_s // MINUTE_S, model.reading_s // MINUTE_S
    # The curves fit the history better than they will fit next year, so the networks must not lean on that.
    wander = drift(frame, 4 * DAY_S, rng, _DRIFT)
    frame = frame.with_columns(**{f"clear_{q}": frame.get(f"clear_{q}") * wander for q in model.curves})
    index = getattr(minutes, series) / np.repeat(wander if model.curves else 0 * wander + 1, step_min)
    minutes = replace(minutes, **{series: index})
    clear = (
        by_minute(frame.get("clear_power_w"), np.arange(frame.count), frame.step_s).ravel() / model.ceiling_w
    )
    known = np.flatnonzero(~np.isnan(index))
    chance = clear[known] + LEAST_CHANCE
    firsts = rng.choice(known, count, p=chance / chance.sum()) - reading_min // 2
    # The rest of a running interval is shorter than a step.
    lengths = np.where(rng.random(count) < 0.75, step_min, rng.integers(1, step_min + 1, count))
    lengths = np.maximum(lengths // reading_min, 1) * reading_min
    after = np.exp(rng.uniform(np.log(step_min / 3), np.log(REACH_S / MINUTE_S), count)) // reading_min
    after = np.where(rng.random(count) < _AT_ONCE_SHARE, 0, after * reading_min).astype(np.int64)
    inside = (firsts - after >= step_min) & (firsts + step_min < len(index))
    firsts, lengths, after = firsts[inside], lengths[inside], after[inside]
    places = firsts[:, None] + np.arange(step_min)
    values, light = index[places], clear[places]
    read = ~np.isnan(values) & (np.arange(step_min) < lengths[:, None])
    whole = read.sum(axis=1) * reading_min >= _LEAST_COVERAGE * lengths
    firsts, lengths, after, values, light, read = (
        part[whole] for part in (firsts, lengths, after, values, light, read)
    )
    power = np.where(read, values * light, np.nan)
    light = np.where(read, light, np.nan)
    rows = (firsts + lengths // 2) // step_min
    inputs = window_inputs_at(frame, model, minutes, series, firsts, after, lengths, rng)
    return Windows(
        {name: values.astype(np.float32) for name, values in inputs.items()},
        np.nansum(power, axis=1) / np.nansum(light, axis=1),
        np.where(after == 0, np.nanmin(power, axis=1) / np.nanmin(light, axis=1), np.nan),
        np.nanmean(light, axis=1),
        rows,
    )


def window_inputs_at(
    frame: Intervals,
    model: Model,
    minutes: Minutes,
    series: str,
    firsts: Ints,
    after: Ints,
    lengths: Ints,
    rng: np.random.Generator | None = None,
) -> Columns:
    """For windows that begin at the minutes `firsts` of the frame, `after` their issue. `rng` thins some."""
    step_min = frame.step_s // MINUTE_S
    rows = (firsts + lengths // 2) // step_min
    features = pair_features(frame, model, (firsts - after) // step_min - 1, rows)
    of_sensor = np.full(len(rows), float(series == "sensor"))
    context = context_features(features, np.arange(len(rows)), model.climatology, of_sensor)
    hours = minutes.before(series, minutes.start_s + (firsts - after) * MINUTE_S, HOUR_MINUTES)
    hours = _thinned(hours, step_min, model.reading_s // MINUTE_S, rng) if rng else hours
    return window_inputs(
        hour_features(hours, context["last"]),
        context,
        after.astype(float),
        lengths.astype(float),
        model.reading_s,
    )


def mirrored_minutes(minutes: Minutes, reading_s: int) -> Minutes:
    """The minutes run backwards. A reading of an even length has no middle minute, and keeps the later."""
    shift = 1 - reading_s // MINUTE_S % 2
    return Minutes(
        minutes.start_s, *(np.roll(x[::-1], shift) for x in (minutes.main, minutes.sensor, minutes.power_w))
    )


def _thinned(hours: Floats, step_min: int, reading_min: int, rng: np.random.Generator) -> Floats:
    """Some hours as slow polls, lost polls, a late start or a store of means alone would leave them."""
    count, age = len(hours), np.arange(HOUR_MINUTES)[::-1]
    kind = rng.choice(6, count, p=(0.8, 0.07, 0.04, 0.03, 0.03, 0.03))[:, None]
    every, moment = rng.choice((2, 3, 5, 5, 5, 10), (count, 1)), rng.integers(1, 30, (count, 1))
    lost = (kind == 1) & (reading_min == 1) & ((age + moment) % every > 0)
    lost |= (kind == 2) & (rng.random(hours.shape) < 0.3)
    lost |= ((kind == 3) & (age >= moment)) | ((kind == 4) & (age < moment**2 // 12))
    hours = np.where(lost, np.nan, hours)
    coarse = np.flatnonzero(kind[:, 0] == 5)
    means = np.full((len(coarse), HOUR_MINUTES), np.nan)
    for end in range(HOUR_MINUTES, step_min - 1, -step_min):
        block = hours[coarse, end - step_min : end]
        known = (~np.isnan(block)).sum(axis=1)
        means[:, end - step_min + step_min // 2] = np.nansum(block, axis=1) / np.where(known, known, np.nan)
    hours[coarse] = means
    return hours
