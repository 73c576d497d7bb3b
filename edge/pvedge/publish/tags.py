"""Every topic and Sparkplug metric that a site publishes, as a list for whoever builds its SCADA screens."""

from collections.abc import Iterator
from typing import NamedTuple

from pvedge.config import Config
from pvedge.publish.formats.naming import format_names, root_topic
from pvedge.publish.formats.sparkplug.metrics import CURVES, NOTES, definitions, scalar
from pvedge.publish.formats.sparkplug.node import REBIRTH
from pvedge.publish.formats.sparkplug.protobuf import Type
from pvedge.publish.formats.values import site_values
from pvedge.publish.integrations import curves
from pvedge.publish.integrations.home_assistant import discovery_topic

_WHOLE_PAYLOADS = {
    "measurement": "every channel with its quality, and the expected output",
    "forecast": "the whole forecast",
    "health": "faults, devices, delivery, and the model with its live accuracy",
    "history/measurement": "measurements that were queued in an outage",
    "history/forecast": "forecasts that were queued in an outage",
    "evcc": "the forecast as evcc's solar tariff",
    "emhass": "the forecast as a request body for EMHASS",
}
_METRICS_WITHOUT_TOPIC = {
    NOTES: "why the forecast's quality is not good",
    CURVES[0]: "the whole forecast, a row for each interval",
    CURVES[1]: "the whole forecast as JSON, a list for each field",
}
_SPARKPLUG_TYPES = {Type.DATETIME: "DateTime", Type.DATASET: "DataSet"}


class Tag(NamedTuple):
    """`topic` and `type` are empty where the plain topics do not carry it, and likewise Sparkplug's two."""

    topic: str = ""
    type: str = ""
    sparkplug_name: str = ""
    sparkplug_type: str = ""
    unit: str = ""
    meaning: str = ""


def site_tags(config: Config) -> list[Tag]:
    """The single values first, then what only one of the two formats has."""
    plain, sparkplug = "mqtt" in format_names(config), config.mqtt.sparkplug
    tags = []
    for value in site_values(config):
        metric, is_time = scalar(value), value.quantity == "time_s"
        tag = Tag(unit=metric.unit or "", meaning=value.meaning)
        if plain:
            kind = "Unix seconds" if is_time else "integer" if value.quantity == "quality" else "float"
            tag = tag._replace(topic=f"{root_topic(config)}/value/{value.name}", type=kind)
        if sparkplug:
            tag = tag._replace(sparkplug_name=metric.name, sparkplug_type=_spelt(metric.type))
        tags.append(tag)
    if plain:
        tags += _other_topics(config)
    if sparkplug:
        others = [
            (each.name, each.type, _METRICS_WITHOUT_TOPIC[each.name])
            for each in definitions(config, curve=sparkplug.curve)
            if each.name in _METRICS_WITHOUT_TOPIC
        ]
        others += [
            (REBIRTH, Type.BOOLEAN, "write true to have NBIRTH sent again"),
            ("bdSeq", Type.INT64, "pairs an NDEATH with its NBIRTH"),
        ]
        tags += [Tag("", "", name, _spelt(kind), "", meaning) for name, kind, meaning in others]
    return tags


def _other_topics(config: Config) -> Iterator[Tag]:
    root = root_topic(config)
    yield Tag(f"{root}/status", "text", meaning="online or offline; use the values only while it is online")
    for name, meaning in _WHOLE_PAYLOADS.items():
        if name not in ("evcc", "emhass") or f"{root}/{name}" in curves(config):
            yield Tag(f"{root}/{name}", "JSON", meaning=meaning)
    if config.mqtt.home_assistant:
        yield Tag(discovery_topic(config), "JSON", meaning="announces the sensors to Home Assistant")


def _spelt(kind: Type) -> str:
    return _SPARKPLUG_TYPES.get(kind, kind.name.capitalize())
