"""Home Assistant's device discovery: one sensor for each bare value."""

import re
import zlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from pvedge.config import Config
from pvedge.publish.formats.naming import lifetimes_s, root_topic
from pvedge.publish.formats.payloads import encode
from pvedge.publish.formats.saved_value import SavedValue
from pvedge.publish.formats.shapes import Component, Discovery
from pvedge.publish.formats.values import Value, site_values

# By quantity: its name for people, and Home Assistant's device class.
_QUANTITIES = {
    "power_w": ("power", "power"),
    "power_p10_w": ("power P10", "power"),
    "power_p90_w": ("power P90", "power"),
    "current_a": ("DC current", "current"),
    "voltage_v": ("DC voltage", "voltage"),
    "irradiance_wm2": ("irradiance", "irradiance"),
    "poa_wm2": ("plane-of-array irradiance", "irradiance"),
    "ghi_wm2": ("global irradiance", "irradiance"),
    "dhi_wm2": ("diffuse irradiance", "irradiance"),
    "dni_wm2": ("direct irradiance", "irradiance"),
    "temp_air_c": ("air temperature", "temperature"),
    "temp_module_c": ("module temperature", "temperature"),
    "humidity_pct": ("humidity", "humidity"),
    "wind_ms": ("wind speed", "wind_speed"),
    "wind_deg": ("wind direction", None),
    "pressure_hpa": ("air pressure", "atmospheric_pressure"),
    "energy_wh": ("energy", "energy"),
}
_NAMES = {
    "expected_power_w": "Expected power",
    "expected_current_a": "Expected DC current",
    "energy_wh_today": "Energy still to come today",
    "energy_wh_tomorrow": "Energy tomorrow",
    "forecast_quality": "Forecast quality",
}
_NOT_SENSORS = ("measurement_time_s", "forecast_time_s")
# Home Assistant ignores an empty payload and keeps the old number; "None" makes the sensor unknown.
_NUMBER = "{{ value if value else 'None' }}"
_QUALITY = "{{ {'0': 'good', '1': 'degraded', '2': 'fallback'}.get(value, 'None') }}"


class Announcer:
    """The discovery messages. It remembers which sensors it has announced, to remove any that have gone."""

    birth_topic = "homeassistant/status"

    def __init__(self, config: Config, folder: Path, earlier_topics: Sequence[str]) -> None:
        """`earlier_topics` are those that an earlier run is known to have left on the broker."""
        self._config = config
        self.topic = discovery_topic(config)
        self._saved = SavedValue(folder / "home-assistant.json", self.topic)
        self._names = list(discovery(config)["cmps"])
        values = f"{root_topic(config)}/value/"
        earlier = self._saved.value
        if not isinstance(earlier, list):
            was_on = self.topic in earlier_topics
            earlier = [t.removeprefix(values) for t in earlier_topics if was_on and t.startswith(values)]
        self._removed = [name for name in earlier if name not in self._names and name not in _NOT_SENSORS]
        self._sent = False

    def payloads(self) -> list[bytes]:
        self._saved.save([*self._names, *self._removed])
        self._sent = True
        device = discovery(self._config)
        current = encode(device)
        # A sensor that is merely left out stays. One that is named with its platform alone is removed.
        for name in self._removed:
            device["cmps"][name] = {"p": "sensor"}
        return [encode(device), current] if self._removed else [current]

    def delivered(self) -> None:
        if self._sent:
            self._removed = []
            self._saved.save(self._names)


def discovery_topic(config: Config) -> str:
    return f"homeassistant/device/{_device_id(config)}/config"


def discovery(config: Config) -> Discovery:
    release = version("pvedge")
    return {
        "dev": {"ids": _device_id(config), "name": config.site.id, "mdl": "pvedge", "sw": release},
        "o": {"name": "pvedge", "sw": release},
        "availability_topic": f"{root_topic(config)}/status",
        "cmps": {v.name: _component(config, v) for v in site_values(config) if v.name not in _NOT_SENSORS},
    }


def _device_id(config: Config) -> str:
    """In the few characters allowed. A checksum keeps "roof.a" apart from "roof_a"."""
    root = root_topic(config)
    name = root.replace("/", "-")
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return name if safe == name else f"{safe}-{zlib.crc32(root.encode()):08x}"


def _component(config: Config, value: Value) -> Component:
    label, device_class = _QUANTITIES.get(value.quantity, (value.quantity, None))
    name = _NAMES.get(value.name, f"{label} in {value.lead}" if value.lead else label)
    component: Component = {
        "p": "sensor",
        "unique_id": f"{_device_id(config)}-{value.name}",
        "name": name[0].upper() + name[1:],
        "state_topic": f"{root_topic(config)}/value/{value.name}",
        "value_template": _QUALITY if value.quantity == "quality" else _NUMBER,
        "expire_after": lifetimes_s(config)[value.kind],
    }
    if value.unit:
        component["unit_of_measurement"] = value.unit
    if device_class:
        component["device_class"] = device_class
    if device_class and value.kind == "measurement":  # long-term statistics are not for forecasts
        component["state_class"] = "measurement"
    if value.lead and value.quantity != "power_w":
        component["enabled_by_default"] = False
    return component
