"""The plant model: current and power in an interval, from that interval's irradiance and temperature."""

import numpy as np

from pvedge.arrays import Columns, Floats, Ints, first_known, take, trailing_sum, where_known
from pvedge.intervals import Intervals
from pvedge.model.curves import familiarity, physical_power_w, table_level
from pvedge.model.inference import Inference
from pvedge.model.model import Model
from pvedge.physics.sky import plant_irradiance_wm2
from pvedge.physics.temperature import cell_temperature_c
from pvedge.quantities import METERED, QUANTITIES
from pvedge.times import DAY_S, HOUR_S

OUTPUTS = ("power_w", "current_a")
# The last hours' errors may move "expected" by this share of it, so that a fault still shows as one.
_TRACKING_LIMIT = 0.3


def plant_inputs(frame: Intervals, model: Model, reading_wm2: Floats, first: int = 0) -> Columns:
    """Everything that a plant network may name as an input, with one value for each row of the frame.

    `reading_wm2` is the irradiance at the site's sensor. Each name ends in its unit, where it has one.
    Rows before `first` are only looked back on, and get no value.
    """
    yesterday_w = _yesterday_power_w(frame, reading_wm2)[first:]
    frame, reading_wm2 = frame.between(frame.start_s + first * frame.step_s, frame.end_s), reading_wm2[first:]
    sky = frame.columns
    plant_wm2 = plant_irradiance_wm2(sky, model.sensor or "ghi_wm2", reading_wm2)
    temp_cell_c = cell_temperature_c(plant_wm2, frame.get("temp_air_c"), frame.get("temp_module_c"))
    index = _sensor_index(frame, reading_wm2)
    inputs = {name: frame.get(name) for name in QUANTITIES if name not in METERED}
    inputs |= {
        name: sky[name] for name in ("cos_zenith", "sun_east", "sun_north", "hour_angle_rad", "season")
    }
    inputs |= calendar_inputs(frame, model.layout.longitude)
    return inputs | {
        "yesterday_power_w": yesterday_w,
        "irradiance_wm2": reading_wm2,
        "sensor_index": index,
        "clear_power_w": sky["trained_power_w"],
        "scaled_clear_w": index * sky["trained_power_w"],
        "nameplate_w": physical_power_w(model, sky, reading_wm2, temp_cell_c),
        "temp_cell_c": temp_cell_c,
        "heat_wm2_k": plant_wm2 * (temp_cell_c - 25),
    }


def _sensor_index(frame: Intervals, reading_wm2: Floats) -> Floats:
    return np.asarray((reading_wm2 / np.maximum(frame.get("trained_irradiance_wm2"), 10.0)).clip(0, 1.6))


def _yesterday_power_w(frame: Intervals, reading_wm2: Floats) -> Floats:
    """Where the plant was off or unmetered, what the sensor implied stands in, and then the clear sky."""
    clear_w = frame.get("trained_power_w")
    metered_w = np.where(frame.get("power_w") > 0, frame.get("power_w") / frame.get("plant_level"), np.nan)
    given_w = first_known(metered_w, _sensor_index(frame, reading_wm2) * clear_w)
    return first_known(take(given_w, np.arange(frame.count) - DAY_S // frame.step_s), clear_w)


def calendar_inputs(frame: Intervals, longitude: float) -> Columns:
    """The month, day and hour in mean solar time, which needs no zone and has no summer time."""
    times_s = frame.starts_s + frame.step_s // 2 + round(longitude / 360 * DAY_S)
    dates = (times_s // DAY_S).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return {
        "month": months.astype(np.int64) % 12 + 1.0,
        "day": (dates - months).astype(np.int64) + 1.0,
        "hour": times_s % DAY_S / HOUR_S,
    }


def modelled_output(
    frame: Intervals, model: Model, infer: Inference, reading_wm2: Floats, first: int = 0
) -> Columns:
    """`modelled_power_w` and `modelled_current_a` from row `first`: NaN without a reading, zero at night."""
    skipped = max(first - DAY_S // frame.step_s, 0)
    since_yesterday = frame.between(frame.start_s + skipped * frame.step_s, frame.end_s)
    inputs = plant_inputs(since_yesterday, model, reading_wm2[skipped:], first - skipped)
    frame, reading_wm2 = frame.between(frame.start_s + first * frame.step_s, frame.end_s), reading_wm2[first:]
    clear_w = frame.get("trained_power_w")
    lit = (reading_wm2 > 0) & (clear_w > 0)
    power_w = inputs["nameplate_w"][lit]
    if model.metered:  # the learned curves correct the nameplate, so that a clear sky gives the clear power
        physical_w = physical_power_w(model, frame.columns, frame.get("trained_irradiance_wm2"))[lit]
        at_limit = model.clips & (clear_w[lit] >= model.ceiling_w)
        ratio = clear_w[lit] / np.maximum(physical_w, 1e-9)
        power_w = power_w * np.where(at_limit, np.maximum(ratio, _yield(model)), ratio)
    amps_per_watt = (frame.get("trained_current_a") / np.maximum(clear_w, 1e-9))[lit]
    # Heat takes from the voltage, and hardly from the current.
    in_mild_air = physical_power_w(model, frame.columns, reading_wm2) / np.maximum(
        inputs["nameplate_w"], 1e-9
    )
    output = {"power_w": power_w, "current_a": power_w * in_mild_air[lit] * amps_per_watt}
    if "plant" in model.networks:
        learned = infer("plant", {name: values[lit] for name, values in inputs.items()})
        learned.setdefault("current_a", learned["power_w"] * amps_per_watt)
        unseen = 1 - familiarity(model, frame.get("season")[lit])
        if model.highest_w and not model.clips:  # nor did it see bright hours, if they were all curtailed
            unseen = np.maximum(unseen, np.clip((power_w / model.highest_w - 1.05) / 0.2, 0, 1))
        output = {
            q: np.where(unseen > 0, learned[q] + unseen * (output[q] - learned[q]), learned[q])
            for q in OUTPUTS
        }
    # Shade and orientation change the beam alone.
    shading = (1 + (first_known(frame.get("plant_shape"), 1.0) - 1) * beam_presence(frame, reading_wm2))[lit]
    columns = {}
    for quantity, most in zip(OUTPUTS, (model.ceiling_w, np.inf), strict=True):
        values = where_known(np.zeros(frame.count), reading_wm2, frame.get(f"trained_{quantity}"))
        values[lit] = (output[quantity] * shading).clip(0, most)
        columns[f"modelled_{quantity}"] = values
    return columns


def _yield(model: Model) -> float:
    """Output over that of physics, at the same reading of the sensor."""
    of_plant, of_sensor = (
        table_level(model, q) if q in model.curves else 1.0 for q in ("power_w", "irradiance_wm2")
    )
    return of_plant / of_sensor


def beam_presence(frame: Intervals, reading_wm2: Floats) -> Floats:
    """The beam's part in each reading against a clear sky's: 1 in full sun, and 0 from half that light."""
    index = (reading_wm2 / np.maximum(frame.get("clear_irradiance_wm2"), 1e-9)).clip(0.5, 1)
    return np.asarray(2 - 1 / index)


def tracking_inputs(frame: Intervals, model: Model, rows: Ints) -> Columns:
    """How the plant model has erred before each of `rows`. A row's own meter reading is never used."""
    hour, day = max(HOUR_S // frame.step_s, 2), DAY_S // frame.step_s
    inputs = {name: frame.get(name)[rows] for name in ("cos_zenith", "day_phase")}
    gain, same_time = frame.get("gain"), rows - day * np.arange(1, 11)[:, None]
    for quantity in OUTPUTS:
        modelled, metered = frame.get(f"modelled_{quantity}"), frame.get(f"metered_{quantity}")
        basis = where_known(modelled, metered, frame.get("sensed_wm2"))
        metered, now = where_known(metered, basis), modelled[rows] * gain[rows]
        unit = frame.get(f"clear_{quantity}")[rows] / np.maximum(frame.get("clear_power_w")[rows], 1e-9)
        floor = 0.02 * model.ceiling_w * unit + 1e-9
        spans = {"1": 1, "2": 2, "hour": hour + 1, "hours": 3 * hour, "day": day, "days": 3 * day}
        sums = {
            name: (
                trailing_sum(metered, rows - 1, length),
                gain[rows] * trailing_sum(basis, rows - 1, length),
            )
            for name, length in spans.items()
        }
        sums["same_time"] = (
            np.nansum(take(metered, same_time), 0),
            np.nansum(take(basis * gain, same_time), 0),
        )
        for name, (got, due) in sums.items():
            inputs[f"{quantity}_error_{name}"] = now * ((got - due) / (due + floor)).clip(-0.7, 0.7)
        before = take(modelled, rows - 1) * gain[rows]
        inputs[f"{quantity}_error_last"] = first_known(take(metered, rows - 1) - before, 0.0)
        inputs[f"{quantity}_change"] = first_known(before - now, 0.0)
        inputs[f"{quantity}_steady"] = now
    return inputs


def expected_output(frame: Intervals, model: Model, infer: Inference, rows: Ints) -> Columns:
    """Power and current in `rows`: the plant model at the present gain, corrected by its last errors."""
    expected = {q: (frame.get(f"modelled_{q}") * frame.get("gain"))[rows] for q in OUTPUTS}
    if "tracking" in model.networks:
        for quantity, correction in infer("tracking", tracking_inputs(frame, model, rows)).items():
            limit = _TRACKING_LIMIT * expected[quantity]
            expected[quantity] = expected[quantity] + correction.clip(-limit, limit)
    return expected
