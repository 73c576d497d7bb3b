"""The single numbers that become SCADA tags, whichever payload format carries them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.forecast.result import POINT_FIELDS, ForecastQuality
from pvedge.publish.formats.payload_format import Kind
from pvedge.publish.formats.shapes import ForecastPayload
from pvedge.quantities import unit_of
from pvedge.times import DAY_S, format_duration, parse_duration, parse_time

DEFAULT_LEADS = ("15m", "1h", "3h", "24h")

_LABELS = {
    "power_w": "power",
    "power_p10_w": "power P10",
    "power_p90_w": "power P90",
    "current_a": "DC current",
    "voltage_v": "DC voltage",
    "irradiance_wm2": "irradiance",
    "poa_wm2": "plane-of-array irradiance",
    "ghi_wm2": "global irradiance",
    "dhi_wm2": "diffuse irradiance",
    "dni_wm2": "direct irradiance",
    "temp_air_c": "air temperature",
    "temp_module_c": "module temperature",
    "humidity_pct": "humidity",
    "wind_ms": "wind speed",
    "wind_deg": "wind direction",
    "pressure_hpa": "air pressure",
}
# By key of the forecast payload: the label and the meaning.
_ENERGIES = {
    "energy_wh_today": ("energy still to come today", "energy from now to local midnight"),
    "energy_wh_tomorrow": ("energy tomorrow", "energy of the next local day"),
    "energy_wh_next_hour": ("energy in the next hour", "energy of the next 60 minutes"),
    "energy_wh_today_so_far": ("energy so far today", "energy given since local midnight"),
    "energy_wh_today_total": ("energy today in total", "energy of the whole of today: so far, and to come"),
}
_BANDED = ("energy_wh_today", "energy_wh_today_total", "energy_wh_tomorrow")


@dataclass(frozen=True)
class Value:
    """`read` takes the payload of `kind`, and gives None where the value is unknown.

    `label` is a short name for people, and `meaning` a line for a tag list.
    """

    name: str
    kind: Kind
    read: Callable[[Any], float | None]
    quantity: str
    label: str
    meaning: str
    lead: str | None = None

    @property
    def unit(self) -> str | None:
        return unit_of(self.quantity) or None

    @property
    def is_stamp(self) -> bool:
        """It says when the other values of its kind were made."""
        return self.name == f"{self.kind}_time_s"


def site_values(config: Config) -> tuple[Value, ...]:
    return (*_measurement_values(config), *_lead_values(config), *_day_values(config), *_issue_values(config))


def _measurement_values(config: Config) -> Iterator[Value]:
    every = format_duration(config.mqtt.measurement_every_s)
    for name in config.quantities:
        label, read = _LABELS.get(name, name), partial(_within, "values", name)
        yield Value(name, "measurement", read, name, label, f"measured {label}, mean over {every}")
    for name in ("power_w", "current_a"):
        label, read = _LABELS[name], partial(_within, "expected", name)
        meaning = f"{label} that the plant should give at the measured irradiance"
        yield Value(f"expected_{name}", "measurement", read, name, f"expected {label}", meaning)
    meaning = "when the measured values were made"
    yield Value("measurement_time_s", "measurement", partial(_time_s, "time"), "time_s", "time", meaning)


def _lead_values(config: Config) -> Iterator[Value]:
    step = format_duration(config.forecast.step_s)
    for lead in _leads(config):
        for name in POINT_FIELDS:
            label, read = f"{_LABELS[name]} in {lead}", partial(_at_lead, name, parse_duration(lead))
            meaning = f"forecast {label}, mean over {step}"
            yield Value(f"{name}_{lead}", "forecast", read, name, label, meaning, lead)


def _day_values(config: Config) -> Iterator[Value]:
    for name, (label, meaning) in _ENERGIES.items():
        yield _forecast_key(name, "energy_wh", label, meaning)
    for name in _BANDED:
        for percent in (10, 90):
            yield _forecast_key(
                name.replace("energy_", f"energy_p{percent}_"),
                "energy_wh",
                f"{_ENERGIES[name][0]} P{percent}",
                f"{name} will turn out below this on {percent} days in 100",
            )
    # The days that the horizon covers at any time of day. The payload may hold one more.
    for ahead in range(2, config.forecast.horizon_s // DAY_S):
        label, meaning = f"energy in {ahead} days", f"energy of the local day {ahead} days after today"
        yield Value(
            f"energy_wh_day_{ahead}", "forecast", partial(_of_day, ahead), "energy_wh", label, meaning
        )
    step = format_duration(config.forecast.step_s)
    for day in ("today", "tomorrow"):
        meaning = f"highest mean over {step} in the whole of {day}"
        yield _forecast_key(f"peak_power_w_{day}", "power_w", f"peak power {day}", meaning)
        read, meaning = partial(_time_s, f"peak_time_{day}"), f"start of the interval of {day}'s peak"
        yield Value(f"peak_time_s_{day}", "forecast", read, "time_s", f"peak time {day}", meaning)


def _issue_values(config: Config) -> Iterator[Value]:
    step, qualities = format_duration(config.forecast.step_s), get_args(ForecastQuality)
    meaning = f"one-minute mean power stays above this for {step} from the time of issue, 95 times in 100"
    yield _forecast_key("power_floor_w", "power_w", "power floor", meaning)
    meaning = ", ".join(f"{number} {quality}" for number, quality in enumerate(qualities))
    yield Value(
        "forecast_quality",
        "forecast",
        lambda forecast: qualities.index(forecast["quality"]),
        "quality",
        "forecast quality",
        f"the forecast's quality: {meaning}",
    )
    meaning = "when the forecast was issued"
    yield Value("forecast_time_s", "forecast", partial(_time_s, "issued"), "time_s", "time", meaning)


def _forecast_key(name: str, quantity: str, label: str, meaning: str) -> Value:
    """A record that an earlier release queued may lack the key."""
    return Value(name, "forecast", lambda forecast: forecast.get(name), quantity, label, meaning)


def _within(part: str, name: str, measurement: Any) -> float | None:
    value: float | None = measurement[part].get(name)
    return value


def _time_s(key: str, payload: Any) -> int | None:
    return parse_time(payload[key]) if payload.get(key) else None


def _of_day(ahead: int, forecast: ForecastPayload) -> float | None:
    days = forecast.get("days", [])
    return days[ahead]["energy_wh"] if ahead < len(days) else None


def _leads(config: Config) -> tuple[str, ...]:
    horizon_s = config.forecast.horizon_s
    if config.mqtt.leads is None:
        return tuple(lead for lead in DEFAULT_LEADS if parse_duration(lead) <= horizon_s)
    for lead in config.mqtt.leads:
        if parse_duration(lead) > horizon_s:
            raise InputError(
                f"{config.path}: [mqtt], leads: {lead} is past the horizon of {format_duration(horizon_s)}; "
                "remove it, or lengthen [forecast] horizon"
            )
    return config.mqtt.leads


def _at_lead(name: str, lead_s: float, forecast: ForecastPayload) -> float | None:
    """From the interval with `start < issued + lead <= end`, as in a backtest."""
    points: list[Any] = forecast["points"]
    elapsed_s = parse_time(forecast["issued"]) - parse_time(points[0]["start"])
    if lead_s > len(points) * forecast["step_s"]:  # queued before the horizon was lengthened
        return None
    # Issued within an interval, a lead as long as the horizon reaches just past the last point.
    row = min(int(elapsed_s + lead_s - 1) // forecast["step_s"], len(points) - 1)
    value: float | None = points[row][name]
    return value
