"""The inputs of the minute networks: the last hour's readings, and a window of time to forecast.

Stored bundles depend on what each name means: add inputs, and never change one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pvedge.arrays import Columns, Floats, Ints, first_known

HOUR_MINUTES = 60

_AGE = np.arange(HOUR_MINUTES)[::-1]  # of each minute in the hour
_KERNELS: dict[str, NDArray[Any]] = {
    **{f"lag_{age}": np.equal(_AGE, age) for age in (0, 1, 2, 3, 5, 8, 13)},
    **{f"fade_{half_life}": 0.5 ** (_AGE / half_life) for half_life in (1, 3, 8, 20)},
    **{f"mean_{a}_{b}": (a <= _AGE) & (b > _AGE) for a, b in ((0, 15), (15, 30), (30, 60))},
}
_MEANS = np.array([kernel / kernel.sum() for kernel in _KERNELS.values()], dtype=float).T
_SPANS = (3, 7, 15, 30, 59)
_SPAN_MEANS = np.array([(span > _AGE) / span for span in _SPANS]).T
# From the interval means: indices that are given as levels, and the rest as they are.
_LEVELS = (
    "mean_3h",
    "mean_1d",
    "mean_7d",
    "mean_30d",
    "high_3h",
    "same_time",
    "same_time_high",
    "issue_time_high",
)
_OTHERS = ("rough_3h", "rough_1d", "issue_cos_zenith", "target_cos_zenith", "target_phase", "exposure", "dim")


def hour_features(hours: Floats, otherwise: Floats) -> Columns:
    """What the last hour showed, from clear-sky indices of shape (issue, minute), newest last.

    Gaps hold the reading before them. `otherwise` is the index to take for an hour without any. `recent` is
    the mean faded over three minutes, and the other levels are given as their distance from it.
    """
    known = ~np.isnan(hours)
    seen = np.maximum.accumulate(np.where(known, np.arange(HOUR_MINUTES), -1), axis=1)
    filled = hours[np.arange(len(hours))[:, None], np.maximum(seen, known.argmax(axis=1)[:, None])]
    filled = first_known(filled, otherwise[:, None])
    means = filled @ _MEANS
    recent = means[:, list(_KERNELS).index("fade_3")]
    offsets = filled - recent[:, None]
    features = dict(zip(_KERNELS, means.T - recent, strict=True)) | _fine_structure(filled)
    del features["fade_3"]
    changes = np.sqrt(np.abs(filled[:, 1:] - filled[:, :-1]) @ _SPAN_MEANS[1:])
    features |= zip((f"change_{span}" for span in _SPANS), changes.T, strict=True)
    spreads = np.sqrt(np.sqrt(offsets**2 @ _SPAN_MEANS[:, 1::3]))
    features |= zip(("spread_7", "spread_59"), spreads.T, strict=True)
    for span, ranks in ((5, (0, 4)), (15, (0, 7, 14)), (60, (0, 15, 30, 45, 59))):
        ordered = np.sort(offsets[:, -span:], axis=1)
        features |= {f"rank_{rank}_of_{span}": ordered[:, rank] for rank in ranks}
    levels = [means[:, 0], recent, *(features[f"rank_0_of_{span}"] + recent for span in (15, 60))]
    logs, density = np.log(np.array(levels) + 0.05), known @ _SPAN_MEANS[:, 2::2]
    return features | {
        "recent": recent,
        "log_recent": logs[1],
        "log_last": logs[0] - logs[1],
        "log_low_15": logs[2] - logs[1],
        "log_low_60": logs[3] - logs[1],
        "enhanced": np.maximum(means[:, 0] - 1, 0),
        "age": np.log(HOUR_MINUTES - seen[:, -1]),
        "density_15": density[:, 0],
        "density_59": density[:, 1],
    }


def _fine_structure(hours: Floats) -> Columns:
    """The newest readings on a scale that shows a percent: open sun is smooth, and a cloud's edge is not."""
    past = hours[:, ::-1].T
    steps = past[:15] - past[1:16]
    slopes = np.arcsinh(
        np.array([steps[0], steps[1], (past[0] - past[5]) / 2, (past[5] - past[10]) / 2]) / 0.01
    )
    alike = np.exp(-np.abs(past - past[0]) / 0.05)
    return dict(zip(("slope_0_1", "slope_1_2", "slope_0_5", "slope_5_10"), slopes, strict=True)) | {
        "log_bend": np.log(np.abs(steps[:3] - steps[1:4]).mean(axis=0) + 0.002),
        "log_change_15": np.log(np.abs(steps).mean(axis=0) + 0.002),
        "like_last_15": alike[:15].mean(axis=0),
        "like_last_60": alike.mean(axis=0),
    }


def context_features(features: Columns, pairs: Ints, climatology: float, of_sensor: Floats) -> Columns:
    """What the interval means add, from `pair_features` at `pairs`. `last` is for `hour_features`.

    Where `of_sensor` is 1, levels are those of the irradiance and not of the plant.
    """
    levels = np.array([features[name][pairs] for name in ("last", *_LEVELS)]) + climatology
    apart = first_known(np.array([features[f"sensor_{span}"][pairs] for span in ("last", "3h", "1d")]), 0.0)
    levels += apart[[0, *(1 if name.endswith("3h") else 2 for name in _LEVELS)]] * of_sensor
    levels[0] = np.maximum(levels[0], 0)
    context = dict(zip(("last", *_LEVELS), levels, strict=True))
    return context | {name: features[name][pairs] for name in _OTHERS}


def window_inputs(
    hour: Columns, context: Columns, after_min: Floats, length_min: Floats, reading_s: int
) -> Columns:
    """All inputs, for windows that start `after_min` from the issue and last `length_min`.

    `reading_s` is the time that one reading is a mean of. `rule` is a plain forecast of the window's mean
    index, which the network corrects.
    """
    recent, lead_min = hour["recent"], after_min + length_min / 2
    slow = first_known(context["mean_3h"], recent) * 0.6 + context["mean_7d"] * 0.4
    pull = (1 - np.exp(-((lead_min / 150) ** 0.6))) * (slow - recent)
    inputs = hour | {name: context[name] - recent for name in _LEVELS} | {n: context[n] for n in _OTHERS}
    return inputs | {
        "rule": recent + pull,
        "pull": pull,
        "log_lead": np.log(lead_min),
        "log_start": np.log(after_min + 1.0),
        "log_length": np.log(length_min),
        "log_reading": np.full(len(recent), np.log(reading_s / 60)),
        "top": context["same_time_high"],
    }
