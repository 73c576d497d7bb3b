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

_DEVICE_CLASSES = {
    **dict.fromkeys(("power_w", "power_p10_w", "power_p90_w"), "power"),
    **dict.fromkeys(("irradiance_wm2", "poa_wm2", "ghi_wm2", "dhi_wm2", "dni_wm2"), "irradiance"),
    **dict.fromkeys(("temp_air_c", "temp_module_c"), "temperature"),
    "current_a": "current",
    "voltage_v": "voltage",
    "humidity_pct": "humidity",
    "wind_ms": "wind_speed",
    "pressure_hpa": "atmospheric_pressure",
    "energy_wh": "energy",
    "time_s": "timestamp",
}
_NOT_SENSORS = ("measurement_time_s", "forecast_time_s")
# Home Assistant ignores an empty payload and keeps the old number; "None" makes the sensor unknown.
_NUMBER = "{{ value if value else 'None' }}"
_TEMPLATES = {
    "quality": "{{ {'0': 'good', '1': 'degraded', '2': 'fallback'}.get(value, 'None') }}",
    "time_s": "{{ as_datetime(value | int) if value else 'None' }}",
}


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
    device_class = _DEVICE_CLASSES.get(value.quantity)
    component: Component = {
        "p": "sensor",
        "unique_id": f"{_device_id(config)}-{value.name}",
        "name": value.label[0].upper() + value.label[1:],
        "state_topic": f"{root_topic(config)}/value/{value.name}",
        "value_template": _TEMPLATES.get(value.quantity, _NUMBER),
        "expire_after": lifetimes_s(config)[value.kind],
    }
    if value.unit and device_class != "timestamp":
        component["unit_of_measurement"] = value.unit
    if device_class:
        component["device_class"] = device_class
    if device_class and value.kind == "measurement":  # long-term statistics are not for forecasts
        component["state_class"] = "measurement"
    if value.lead and value.quantity != "power_w":
        component["enabled_by_default"] = False
    return component
