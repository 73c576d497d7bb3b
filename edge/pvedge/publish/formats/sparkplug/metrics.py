"""The node's metrics: each bare value, and the forecast's notes and curve."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from pvedge.config import Config
from pvedge.forecast.result import POINT_FIELDS
from pvedge.publish.formats.payload_format import Kind, Update
from pvedge.publish.formats.payloads import encode
from pvedge.publish.formats.sparkplug.protobuf import DataSet, Metric, Quality, Type
from pvedge.publish.formats.values import Value, site_values
from pvedge.times import parse_time

NOTES = "Forecast/notes"
CURVES = ("Forecast/curve", "Forecast/curve_json")
_STAMPS = {"measurement": "time", "forecast": "issued"}


@dataclass(frozen=True)
class Definition:
    name: str
    kind: Kind
    type: Type
    read: Callable[[Any], Any]
    unit: str | None = None

    def metric(self, time_ms: int, value: Any) -> Metric:
        quality = Quality.BAD if value is None else Quality.GOOD
        return Metric(self.name, self.type, time_ms, value, quality, self.unit)


def definitions(config: Config, *, curve: bool | Literal["json"]) -> list[Definition]:
    return [
        *map(scalar, site_values(config)),
        Definition(NOTES, "forecast", Type.STRING, lambda f: "; ".join(f["notes"])),
        *([Definition(CURVES[0], "forecast", Type.DATASET, _curve)] if curve is True else []),
        *([Definition(CURVES[1], "forecast", Type.STRING, _curve_json)] if curve == "json" else []),
    ]


def metrics_of(update: Update, defined: list[Definition]) -> list[Metric]:
    """A forecast is stamped with its time of issue: a future stamp could block a tag's later values."""
    if update.kind not in _STAMPS:
        return []
    payload = json.loads(update.body)
    time_ms = 1000 * parse_time(payload[_STAMPS[update.kind]])
    return [each.metric(time_ms, each.read(payload)) for each in defined if each.kind == update.kind]


def scalar(value: Value) -> Definition:
    folder = value.kind.capitalize()
    if value.quantity == "time_s":
        name = "time" if value.is_stamp else value.name.replace("time_s", "time")
        return Definition(f"{folder}/{name}", value.kind, Type.DATETIME, partial(_time_ms, value))
    if value.quantity == "quality":
        return Definition(f"{folder}/quality", value.kind, Type.STRING, lambda f: f["quality"])
    return Definition(f"{folder}/{value.name}", value.kind, Type.DOUBLE, value.read, value.unit)


def _time_ms(value: Value, payload: Any) -> float | None:
    return None if (time_s := value.read(payload)) is None else 1000 * time_s


def _curve(forecast: Any) -> DataSet:
    columns = dict.fromkeys(("start", "end"), Type.DATETIME) | dict.fromkeys(POINT_FIELDS, Type.DOUBLE)
    rows = [
        [1000 * parse_time(point["start"]), 1000 * parse_time(point["end"]), *map(point.get, POINT_FIELDS)]
        for point in forecast["points"]
    ]
    return DataSet(columns, rows)


def _curve_json(forecast: Any) -> str:
    """A list for each field, which takes a fifth of the bytes of a list of points."""
    points = forecast["points"]
    columns = {name: [point.get(name) for point in points] for name in POINT_FIELDS}
    return encode({"start": points[0]["start"], "step_s": forecast["step_s"], **columns}).decode()
