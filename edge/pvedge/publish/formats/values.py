"""The single numbers that become SCADA tags, whichever payload format carries them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.forecast.result import POINT_FIELDS, ForecastQuality
from pvedge.publish.formats.payload_format import Kind
from pvedge.publish.formats.shapes import ForecastPayload
from pvedge.quantities import unit_of
from pvedge.times import format_duration, parse_duration, parse_time

DEFAULT_LEADS = ("15m", "1h", "3h", "24h")


@dataclass(frozen=True)
class Value:
    """`read` takes the payload of `kind`, and gives None where the value is unknown."""

    name: str
    kind: Kind
    read: Callable[[Any], float | None]
    quantity: str
    lead: str | None = None

    @property
    def unit(self) -> str | None:
        return unit_of(self.quantity) or None


def site_values(config: Config) -> tuple[Value, ...]:
    def measured(name: str) -> Value:
        return Value(name, "measurement", lambda m: m["values"].get(name), name)

    def expected(name: str) -> Value:
        return Value(f"expected_{name}", "measurement", lambda m: m["expected"][name], name)

    def energy(name: str) -> Value:
        return Value(name, "forecast", lambda f: f[name], "energy_wh")

    def ahead(name: str, lead: str) -> Value:
        return Value(f"{name}_{lead}", "forecast", partial(_at_lead, name, parse_duration(lead)), name, lead)

    qualities = get_args(ForecastQuality)
    return (
        *map(measured, config.quantities),
        *map(expected, ("power_w", "current_a")),
        Value("measurement_time_s", "measurement", lambda m: parse_time(m["time"]), "time_s"),
        *(ahead(name, lead) for lead in _leads(config) for name in POINT_FIELDS),
        *map(energy, ("energy_wh_today", "energy_wh_tomorrow")),
        Value("forecast_quality", "forecast", lambda f: qualities.index(f["quality"]), "quality"),
        Value("forecast_time_s", "forecast", lambda f: parse_time(f["issued"]), "time_s"),
    )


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
