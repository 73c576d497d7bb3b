"""The one name of each quantity, and the values that it can physically take."""

import math

PLAUSIBLE: dict[str, tuple[float, float]] = {
    "power_w": (-math.inf, math.inf),
    "current_a": (-math.inf, math.inf),
    "voltage_v": (-50, 2000),
    "poa_wm2": (-50, 2000),
    "ghi_wm2": (-50, 2000),
    "dhi_wm2": (-50, 2000),
    "dni_wm2": (-50, 2000),
    "temp_air_c": (-70, 70),
    "temp_module_c": (-70, 110),
    "humidity_pct": (0, 105),
    "wind_ms": (0, 100),
    "wind_deg": (0, 360),
    "pressure_hpa": (400, 1100),
}
QUANTITIES = tuple(PLAUSIBLE)
METERED = ("power_w", "current_a", "voltage_v")
# In order of preference: a sensor in the array's plane says more about its output.
IRRADIANCE_SENSORS = ("poa_wm2", "ghi_wm2")
# Not a measurement: the share of an interval in which the inverter said that it was throttled.
THROTTLED = "throttled"

_UNITS = {
    "w": "W",
    "wh": "Wh",
    "s": "s",
    "a": "A",
    "v": "V",
    "wm2": "W/m²",
    "c": "°C",
    "pct": "%",
    "ms": "m/s",
    "deg": "°",
    "hpa": "hPa",
}


def unit_of(quantity: str) -> str:
    return _UNITS.get(quantity.rpartition("_")[2], "")
