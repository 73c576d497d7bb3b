"""The units that files use, and how each converts to the project's own."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import TypeVar

from pvedge.arrays import Floats

_Value = TypeVar("_Value", float, Floats)


@dataclass(frozen=True)
class Unit:
    name: str
    kind: str
    factor: float = 1.0
    offset: float = 0.0

    @property
    def accumulates(self) -> bool:
        """Whether it is an amount, which gives the quantity once divided by hours."""
        return self.kind in ("energy", "irradiation")

    def convert(self, values: _Value) -> _Value:
        return values if (self.factor, self.offset) == (1, 0) else values * self.factor + self.offset


# Each with its other spellings, as `_spelling` writes them. The first of a kind is the project's own.
_UNITS = {
    Unit("W", "power"): "watt watts wac wdc",
    Unit("kW", "power", 1e3): "kilowatt kilowatts kwac kwdc квт",
    Unit("MW", "power", 1e6): "megawatt megawatts mwac mwdc мвт",
    Unit("Wh", "energy"): "watthours whr watt-hours",
    Unit("kWh", "energy", 1e3): "kilowatthours kwhr квтч",
    Unit("MWh", "energy", 1e6): "mwhr",
    Unit("Ws", "energy", 1 / 3600): "j joule joules wattseconds wsec",
    Unit("kWs", "energy", 1 / 3.6): "kj",
    Unit("MJ", "energy", 1e3 / 3.6): "",
    Unit("A", "current"): "amp amps ampere adc",
    Unit("mA", "current", 1e-3): "",
    Unit("kA", "current", 1e3): "",
    Unit("V", "voltage"): "volt volts vdc",
    Unit("kV", "voltage", 1e3): "",
    Unit("W/m2", "irradiance"): "wm2 wm-2 w/m w/sqm w/qm watts/m2 watts/meter2",
    Unit("kW/m2", "irradiance", 1e3): "kwm2 kwm-2 kw/m kw/sqm",
    Unit("Wh/m2", "irradiation"): "whm2 wh/m whr/m2",
    Unit("kWh/m2", "irradiation", 1e3): "kwhm2 kwh/m kwhr/m2",
    Unit("J/m2", "irradiation", 1 / 3600): "jm2",
    Unit("kJ/m2", "irradiation", 1 / 3.6): "kjm2",
    Unit("MJ/m2", "irradiation", 1e3 / 3.6): "mjm2",
    Unit("J/cm2", "irradiation", 1e4 / 3600): "",
    Unit("C", "temperature"): "degc celsius degreesc oc",
    Unit("F", "temperature", 5 / 9, -160 / 9): "degf fahrenheit degreesf",
    Unit("K", "temperature", 1, -273.15): "degk kelvin",
    Unit("%", "share"): "pct percent %rh",
    Unit("m/s", "speed"): "ms ms-1 mps m/sec meters/second",
    Unit("km/h", "speed", 1 / 3.6): "kmh kph",
    Unit("mph", "speed", 0.44704): "",
    Unit("kn", "speed", 1852 / 3600): "kt kts knots",
    Unit("deg", "angle"): "degrees degree degfromn",
    Unit("hPa", "pressure"): "mbar mb millibar",
    Unit("Pa", "pressure", 0.01): "",
    Unit("kPa", "pressure", 10): "",
    Unit("bar", "pressure", 1e3): "",
    Unit("inHg", "pressure", 33.8639): "",
    Unit("mmHg", "pressure", 1.33322): "",
    Unit(
        "", "other"
    ): "va kva mva var kvar mvar varh kvarh kvah hz ohm kohm mv wp kwp kwh/kwp kw/kwp mm eur kg",
}
_BY_SPELLING = {word: unit for unit, more in _UNITS.items() for word in f"{unit.name.lower()} {more}".split()}
_KINDS = {
    "power_w": ("power", "energy"), "current_a": ("current",), "voltage_v": ("voltage",),
    "temp_air_c": ("temperature",), "temp_module_c": ("temperature",), "humidity_pct": ("share",),
    "wind_ms": ("speed",), "wind_deg": ("angle",), "pressure_hpa": ("pressure",), "throttled": ("share",),
}  # fmt: skip


def kinds_of(quantity: str) -> tuple[str, ...]:
    return _KINDS.get(quantity, ("irradiance", "irradiation"))


def units_of(*kinds: str) -> list[Unit]:
    return [unit for unit in _UNITS if unit.kind in kinds]


def base_unit(kind: str) -> Unit:
    return units_of(kind)[0]


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    return _BY_SPELLING.get(_spelling(text)) if len(text) < 24 else None


def is_unit(text: str) -> bool:
    return parse_unit(text) is not None


def _joined(text: str) -> str:
    """Energy that is written as a product, such as "kW-h" or "W s", must not pass for its first factor."""
    return re.sub(r"(?i)(?<![a-z])([km]?w)[-. ·*](h|hr|(?-i:s)|sec)s?(?![a-z])", r"\1\2", text)


def _spelling(text: str) -> str:
    text = _joined(text)
    text = re.sub(r"[\s\[\]()^*·_]", "", unicodedata.normalize("NFKC", text)).lower().replace("\u2212", "-")
    # A wrong code page turns the degree sign and the raised 2 into anything at all.
    text = re.sub(r"^[^ -~]{1,4}(?=[cfk]$)|^\?(?=[cfk]$)", "", "deg" if text == "°" else text)
    return re.sub(r"(?<=/m)([^ -~]{1,3}2?|\?)$", "2", text)


def bracketed_unit(name: str) -> Unit | None:
    """The unit that a name sets apart, as in "Power (kW)" or "Power / kW"."""
    name = _joined(unicodedata.normalize("NFKC", name))  # East Asian brackets
    apart = re.findall(r"[(\[]([^()\[\]]*)[)\]]", name) + re.findall(r"(?: / | in |, |:)(\S+)$", name)
    # Or in the middle, as in "Temp, °F (serial 7)" and "Power in kW, mean".
    inside = re.findall(r"(?: in |, )([^\s,()\[\]]{2,}|W)(?=[\s,(\[])", name) + re.findall(r"° ?[CF]\b", name)
    return next(filter(None, map(parse_unit, [*reversed(apart), *inside])), None)


def worded_unit(name: str, kinds: tuple[str, ...]) -> Unit | None:
    """A unit of one of the `kinds` among a name's words, as in "Temp_C_Avg" or "kw_per_m2"."""
    words = re.split(r"[\s_.,:()\[\]-]+", re.sub(r"(?i)[ _]per[ _]", "/", _joined(name)))
    words = [word for word in words if word == "Ws" or word.lower() not in ("ws", "j")]  # a weather station
    pairs = [f"{first}/{second}" for first, second in pairwise(words)]
    glued = re.findall(r"(?i)(?:temp|power|energy)(kwh|mwh|kw|mw|wh|[cf])(?![a-z])", name)
    tails = [word.rpartition("/")[2] for word in words]
    spelt = re.findall(r"(?i)\b(?:kilo)?watt[ _]?(?:hours|seconds)", name.replace("-", " "))
    candidates = map(parse_unit, (*spelt, *pairs, *reversed(words), *glued, *tails))
    return next((unit for unit in candidates if unit and unit.kind in kinds), None)
