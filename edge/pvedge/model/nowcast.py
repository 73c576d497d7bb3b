"""The next hours from the last hour's minutes: a correction to the horizon model's forecast, and the floor.

The horizon model knows the site and the weather, and the minute network knows the sky of the moment. What the
minutes add is the minute network's forecast less the prior's from the interval means alone.
"""

import numpy as np

from pvedge.arrays import Bools, Columns, Floats, Ints, first_known
from pvedge.model.horizon import band_widths, knot_shares
from pvedge.model.inference import Inference
from pvedge.model.minute_features import HOUR_MINUTES, context_features, hour_features, window_inputs
from pvedge.model.minutes import MAX_MINUTE_INDEX, Minutes
from pvedge.model.model import Model
from pvedge.times import HOUR_S, MINUTE_S

FLOOR_QUANTILE = 0.05
REACH_S = 4 * HOUR_S
# At these leads, to the middle of the target, `Model.minute_weights` say how much two differences count: the
# minute network's from the prior's means-only forecast, and from the site's own.
WEIGHT_KNOTS_S = (450.0, 1800.0, 2.0 * HOUR_S, float(REACH_S))
UNTUNED_WEIGHTS = np.array([[1.0, 0.0], [1.0, 0.0], [0.6, 0.0], [0.0, 0.0]])
_BAND_SHARES = ((1800.0, 2.0 * HOUR_S), (1.0, 0.0))
# Minutes add nothing once the newest is older than this.
_FRESH_MINUTES = 20


def nowcast(
    model: Model, infer: Inference, features: Columns, minutes: Minutes, issued_s: Ints, elapsed_min: int
) -> Columns:
    """The minute networks' forecasts for the pairs of `pair_features`; NaN where they have none.

    `issued_s` is the end of each pair's issue row, and `elapsed_min` how many minutes of the next row have
    been read since. The keys are `main` and `sensor`, indices of what is left of the target; `lower` and
    `upper`, the band's widths; and for a lead of one step, `step_mean` and `step_floor`, the mean and the
    lowest index from now for one step.
    """
    step_min, lead_s = model.step_s // MINUTE_S, features["lead_s"]
    lit_lately = (features["gap_s"] == lead_s) | (elapsed_min > 0)
    near = np.flatnonzero((lead_s - model.step_s < REACH_S) & lit_lately)
    first = np.flatnonzero(lead_s == model.step_s)
    names = ("main", "sensor", "lower", "upper", "step_mean", "step_floor")
    result = dict(zip(names, np.full((len(names), len(lead_s)), np.nan), strict=True))
    if not len(near) + len(first):
        return result
    # One batch holds the plant's targets, its coming step, and the sensor's targets.
    pairs = np.concatenate([near, first, near[: len(near) * bool(model.sensor)]])
    number = np.arange(len(pairs))
    of_sensor = number >= len(near) + len(first)
    whole_step = (number >= len(near)) & ~of_sensor
    end_min = lead_s[pairs] / MINUTE_S - np.where(whole_step, 0, elapsed_min)
    after_min = np.maximum(end_min - step_min, 0)
    context = context_features(features, pairs, model.climatology, of_sensor.astype(float))
    keys, example, places = np.unique(issued_s[pairs] * 2 + of_sensor, return_index=True, return_inverse=True)
    times_s = keys // 2 + elapsed_min * MINUTE_S
    hours = minutes.before("main", times_s, HOUR_MINUTES)
    if model.sensor:
        hours = np.where(of_sensor[example, None], minutes.before("sensor", times_s, HOUR_MINUTES), hours)
    hour = hour_features(hours, context["last"][example])
    hour = dict(zip(hour, np.array(list(hour.values()))[:, places], strict=True))
    inputs = window_inputs(hour, context, after_min, np.maximum(end_min - after_min, 1), model.reading_s)
    mean = (inputs["rule"] + infer("minutes", inputs)["index"]).clip(0, MAX_MINUTE_INDEX)
    band = infer("minute_band", band_inputs(inputs, mean))
    widths, finer = band_widths(band), _finer(hours, step_min, elapsed_min)[places]
    own, sensed = finer & (number < len(near)), finer & of_sensor
    for name, values, chosen in (
        ("main", mean, own),
        ("lower", widths[:, 0], own),
        ("upper", widths[:, 1], own),
        ("sensor", mean, sensed),
        ("step_mean", mean, whole_step),
        ("step_floor", (mean - band["dip"]).clip(0, mean), whole_step),
    ):
        result[name][pairs[chosen]] = values[chosen]
    return result


def band_inputs(inputs: Columns, mean: Floats) -> Columns:
    """The minute band's inputs: those of the minute network, and its forecast."""
    return inputs | {"mean": mean, "shift": mean - inputs["recent"]}


def refined(model: Model, index: Columns, now: Columns, lead_s: Floats, elapsed_min: int) -> Columns:
    """`index` from `future_indices`, corrected by `now` from `nowcast`."""
    end_s = lead_s - elapsed_min * MINUTE_S
    middle_s = np.maximum((end_s + np.maximum(end_s - model.step_s, 0)) / 2, MINUTE_S / 2)
    table = UNTUNED_WEIGHTS if model.minute_weights is None else model.minute_weights
    from_prior, from_site = (knot_shares(WEIGHT_KNOTS_S, middle_s) @ table).T
    # What the finished intervals said counts for less, the more of the wait has already been seen.
    seen = 1 - middle_s / (middle_s + elapsed_min * MINUTE_S)

    # What the site and the weather say beyond the prior holds for every instrument alike.
    beyond_prior = index["power_w"] - index["prior"]

    def change(head: str, minutes: Floats) -> Floats:
        apart = minutes - index[head]
        first = from_prior * (apart + beyond_prior) + from_site * apart
        return first_known(first + seen * (apart - first), 0.0)

    of_plant = change("power_w", now["main"])
    changes = {"power_w": of_plant, "current_a": of_plant}
    changes["irradiance_wm2"] = change("irradiance_wm2", now["sensor"])
    share = np.interp(middle_s, *_BAND_SHARES)
    result = {head: (index[head] + delta).clip(0, MAX_MINUTE_INDEX) for head, delta in changes.items()}
    for side in ("lower", "upper"):
        result[side] = index[side] + first_known(share * (now[side] - index[side]), 0.0)
    return index | result


def _finer(hours: Floats, step_min: int, elapsed_min: int) -> Bools:
    """Whether each hour shows anything lately that the finished intervals' means do not."""
    known = ~np.isnan(hours[:, ::-1])
    running, finished = known[:, :elapsed_min], known[:, elapsed_min : elapsed_min + step_min]
    return np.asarray(running[:, :_FRESH_MINUTES].any(axis=1) | (finished.sum(axis=1) > 1))
