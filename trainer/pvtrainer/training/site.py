"""The first stage of training: the site's geometry and curves, and its history screened against them."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Floats, Ints, first_known, where_known
from pvedge.columns import READINGS
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.forecast.derate import Day, recent_gain, summarise_day
from pvedge.forecast.options import forecast_options
from pvedge.intervals import Intervals
from pvedge.model.curves import clear_columns, physical_curve
from pvedge.model.frame import Faults, blank_frame, derive, plausible_readings
from pvedge.model.inference import Inference
from pvedge.model.model import Model
from pvedge.model.nameplate import configured_limit_w, nameplate_model
from pvedge.model.plant import plant_inputs
from pvedge.quantities import IRRADIANCE_SENSORS, METERED, QUANTITIES
from pvedge.times import DAY_S, HOUR_S, format_time
from pvtrainer.survey.wording import differences
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.training.curves import clipping_level_w, fit_table
from pvtrainer.training.data_shifts import find_data_shifts, without_shifts
from pvtrainer.training.folds import solar_days
from pvtrainer.training.layout import find_layout, held_back, unknown_orientations

LEAST_DAYS = 10
# Older rows describe another plant, and more of them only cost memory.
_MOST_DAYS, _MOST_ROWS = 5 * 366, 600_000


@dataclass(frozen=True)
class Site:
    """`model` has no networks yet, and `frame` holds the readings with nothing derived."""

    model: Model
    frame: Intervals
    detail: Intervals | None  # the finer readings, at the level of the frame's
    days: Ints
    notes: tuple[str, ...]


def study_site(rows: Intervals, config: Config, plan: SearchPlan | None = None) -> Site:
    rows, notes = _recent(rows)
    model = nameplate_model(config, rows.step_s, ())
    generous = replace(model, ceiling_w=model.layout.capacity_w)
    frame = blank_frame(model, rows.start_s, rows.count).with_columns(**plausible_readings(rows, generous))
    days = solar_days(frame, model.layout.longitude)
    frame, sensor, unused = _usable(frame, days)
    frame = _with_power(frame, config, model)
    model = replace(model, sensor=sensor, metered=frame.has("power_w"))
    configured, measured = model, frame
    model, frame = _surveyed(frame, configured, config, days, plan or SearchPlan())
    if model.metered:
        frame, steps = without_shifts(
            frame, days, find_data_shifts(_against_physics(frame, model, days)), sensor
        )
        if steps:  # they blurred the first search
            level = measured.with_columns(
                **{name: frame.get(name) for name in READINGS if name in frame.columns}
            )
            model, frame = _surveyed(level, configured, config, days, plan or SearchPlan())
        notes += steps
    if model.metered or sensor == "poa_wm2":
        notes += differences(model.layout, configured.layout, unknown_orientations(config))
    held, allowed_w = held_back(frame, model)
    # Where an export limit takes every clear afternoon, only the sensor can show what those bring.
    fill = np.where(held, allowed_w / np.maximum(frame.get("power_w"), 1e-9), 1.0)
    filled = {name: frame.get(name) * fill for name in METERED[:2] if frame.has(name)}
    model = _with_curves(frame.with_columns(**filled), model, config)
    if model.metered:  # again, without the outages and the curtailment that the first curves reveal
        screened, _ = screen(frame.with_columns(**clear_columns(model, frame.columns)), model, days)
        kept_w = np.where(held, allowed_w, screened.get("metered_power_w"))
        readings = {name: where_known(values, kept_w) for name, values in filled.items()}
        _check_days(frame.with_columns(**readings), days, "power_w")
        model = _with_curves(frame.with_columns(**readings), model, config)
    if model.clips and model.ceiling_w < 0.99 * configured_limit_w(config):
        notes.append(f"the output clips at about {model.ceiling_w:.0f} W")
    read = (frame.get("power_w" if model.metered else sensor) > 0) & (frame.get("cos_zenith") > 0)
    low, high = np.quantile(frame.get("season")[read], [0.005, 0.995]).tolist()
    highest_w = float(np.quantile(frame.get("power_w")[read], 0.998)) if model.metered else 0.0
    model = replace(model, seasons=(low, high), highest_w=highest_w)
    frame = frame.with_columns(**clear_columns(model, frame.columns))
    return Site(
        model, frame, rows.detail and _rescaled(rows.detail, measured, frame), days, (*notes, *unused)
    )


def screen(frame: Intervals, model: Model, days: Ints) -> tuple[Intervals, Faults]:
    """The frame with its derived columns, and the gain as the gateway would have known it each day."""
    infer = Inference(model.networks)
    columns, faults = derive(frame, model, infer, hindsight=True)
    if model.metered and model.sensor:
        gains, known = [1.0], []
        for day in summaries(frame.with_columns(**columns), model, days):
            known += [] if np.isnan(day.gain) else [day]
            gains.append(recent_gain(known[-10:], gains[-1]))
        frame = frame.with_columns(gain=np.array(gains)[days])
        columns, faults = derive(frame, model, infer, hindsight=True)
    return frame.with_columns(**columns), faults


def summaries(frame: Intervals, model: Model, days: Ints) -> list[Day]:
    edges_s = frame.start_s + frame.step_s * np.searchsorted(days, np.arange(days[-1] + 2))
    return [
        summarise_day(frame.between(*map(int, edges_s[day : day + 2])), model) for day in range(days[-1] + 1)
    ]


def _surveyed(
    frame: Intervals, model: Model, config: Config, days: Ints, plan: SearchPlan
) -> tuple[Model, Intervals]:
    """The model with the layout that the readings show, and the frame with its geometry."""
    model = replace(model, layout=find_layout(frame, model, config, days, plan))
    return model, frame.with_columns(**blank_frame(model, frame.start_s, frame.count).columns)


def _rescaled(detail: Intervals, measured: Intervals, frame: Intervals) -> Intervals:
    """The finer readings of the frame's columns, scaled as their means were from `measured` to `frame`."""
    rows = np.clip((detail.starts_s - frame.start_s) // frame.step_s, 0, frame.count - 1)
    columns = {}
    for name in filter(frame.has, detail.columns):
        before = np.where(measured.get(name) > 0, measured.get(name), np.nan)
        columns[name] = detail.get(name) * first_known(frame.get(name) / before, 1.0)[rows]
    if "power_w" not in columns and "current_a" in columns:
        volts = frame.get("power_w") / np.where(frame.get("current_a") > 0, frame.get("current_a"), np.nan)
        columns["power_w"] = columns["current_a"] * volts[rows]
    return replace(detail, columns=columns)


def _recent(rows: Intervals) -> tuple[Intervals, list[str]]:
    start_s = rows.end_s - min(_MOST_DAYS * DAY_S, _MOST_ROWS * rows.step_s)
    if start_s <= rows.start_s:
        return rows, []
    return rows.between(start_s, rows.end_s), [
        f"rows before {format_time(start_s)[:10]} were left out as too old"
    ]


def _measured_days(frame: Intervals, days: Ints, name: str) -> int:
    """Days with two hours of daylight readings that are not all alike."""
    values = frame.get(name)
    lit = (frame.get("cos_zenith") > 0.05) & (values > 0) & (np.diff(values, prepend=np.nan) != 0)
    return int((np.bincount(days[lit]) * frame.step_s >= 2 * HOUR_S).sum())


def _check_days(frame: Intervals, days: Ints, *names: str) -> dict[str, int]:
    counts = {name: _measured_days(frame, days, name) for name in names}
    if max(counts.values()) < LEAST_DAYS:
        raise InputError(
            f"too little history: {max(counts.values())} days have daylight readings ({', '.join(names)}), "
            f"and training needs {LEAST_DAYS}; add more, or check the coordinates under [site]"
        )
    return counts


def _usable(frame: Intervals, days: Ints) -> tuple[Intervals, str | None, list[str]]:
    """The frame without the columns that hold too little to learn from, and its best sensor."""
    if not frame.count:
        raise InputError(f"too little history: no rows, and training needs {LEAST_DAYS} days")
    counts = _check_days(frame, days, *METERED[:2], *IRRADIANCE_SENSORS)
    thin = [name for name, count in counts.items() if count < LEAST_DAYS and frame.has(name)]
    most = max(counts[name] for name in IRRADIANCE_SENSORS)
    sensor = next((name for name in IRRADIANCE_SENSORS if counts[name] >= max(LEAST_DAYS, most / 2)), None)
    notes = [
        f"{name} was left out: it has {counts[name]} usable days, and needs {LEAST_DAYS}" for name in thin
    ]
    return frame.without(*thin, *(name for name in QUANTITIES if not frame.has(name))), sensor, notes


def _with_power(frame: Intervals, config: Config, model: Model) -> Intervals:
    """Where current alone is metered, power is current times the measured, given or implied voltage."""
    if frame.has("power_w") or not frame.has("current_a"):
        return frame
    current_a, voltage_v = frame.get("current_a"), frame.get("voltage_v")
    implied_v = np.quantile(physical_curve(model, frame.columns, "power_w")[current_a > 0], 0.98)
    implied_v /= np.quantile(current_a[current_a > 0], 0.98)
    working_v = (
        np.median(voltage_v[voltage_v * current_a > 0]) if (voltage_v * current_a > 0).any() else np.nan
    )
    volts = first_known(
        voltage_v, float(working_v), 1 / forecast_options(config, ()).amps_per_watt, float(implied_v)
    )
    return frame.with_columns(power_w=current_a * volts)


def _against_physics(frame: Intervals, model: Model, days: Ints) -> list[Day]:
    power_w = frame.get("power_w")
    clip_w = clipping_level_w(power_w, frame.get("cos_zenith"))
    model = replace(
        model, clips=clip_w is not None, ceiling_w=clip_w or float(np.nanquantile(power_w, 0.999))
    )
    running = np.where(
        (power_w > 0.003 * frame.get("clear_power_w")) & ~held_back(frame, model)[0], power_w, np.nan
    )
    columns = {"metered_power_w": running, "sensed_wm2": frame.get(model.sensor)}
    columns["modelled_power_w"] = plant_inputs(frame, model, frame.get(model.sensor))["nameplate_w"]
    return summaries(frame.with_columns(**columns), model, days)


def _with_curves(frame: Intervals, model: Model, config: Config) -> Model:
    sky, limit_w = frame.columns, configured_limit_w(config)

    def table(quantity: str, values: Floats, clip: float = np.inf) -> Floats:
        return fit_table(sky, values, physical_curve(model, sky, quantity), frame.step_s, clip)

    curves = {"irradiance_wm2": table("irradiance_wm2", frame.get(model.sensor))} if model.sensor else {}
    if not model.metered:
        nameplate_w = plant_inputs(frame, model, frame.get(model.sensor))["nameplate_w"]
        return replace(model, curves=curves | {"power_w": table("power_w", nameplate_w)})
    power_w = frame.get("power_w")
    clip_w = clipping_level_w(power_w, frame.get("cos_zenith"))
    curves["power_w"] = table("power_w", power_w, min(clip_w or np.inf, limit_w))
    if frame.has("current_a"):
        curves["current_a"] = table("current_a", frame.get("current_a"))
    # A short history may not hold the best season, so the curve speaks for the rest of the year.
    unbounded = replace(model, curves=curves, ceiling_w=np.inf, step_s=HOUR_S // 2)
    year_w = blank_frame(unbounded, frame.start_s // HOUR_S * HOUR_S, 366 * 48).get("clear_power_w").max()
    seen_w = 1.02 * float(np.quantile(power_w[power_w > 0], 0.9995))
    ceiling_w = (
        1.003 * clip_w
        if clip_w
        else max(seen_w, min(1.1 * float(year_w), max(model.layout.capacity_w, config.capacity_w)))
    )
    return replace(
        model, curves=curves, ceiling_w=min(ceiling_w, limit_w), clips=bool(clip_w or limit_w < ceiling_w)
    )
