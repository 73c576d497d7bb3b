"""Payloads in other programs' own formats. Each module is imported only when its switch is on."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pvedge.config import Config
from pvedge.publish.formats.naming import root_topic
from pvedge.publish.formats.shapes import ForecastPayload

if TYPE_CHECKING:
    from pvedge.publish.integrations.home_assistant import Announcer

Curve = Callable[[ForecastPayload], object]


def curves(config: Config) -> dict[str, Curve]:
    """By topic, what makes its payload from each forecast."""
    found: dict[str, Curve] = {}
    if config.mqtt.evcc:
        from pvedge.publish.integrations.evcc import slots

        found[f"{root_topic(config)}/evcc"] = partial(slots, unit=config.mqtt.evcc_unit)
    if config.mqtt.emhass:
        from pvedge.publish.integrations.emhass import runtime_parameters

        found[f"{root_topic(config)}/emhass"] = runtime_parameters
    return found


def device_announcer(config: Config, folder: Path, earlier_topics: Sequence[str] = ()) -> "Announcer | None":
    if not config.mqtt.home_assistant:
        return None
    from pvedge.publish.integrations.home_assistant import Announcer

    return Announcer(config, folder, earlier_topics)


def cautions(config: Config) -> list[str]:
    """Settings that are allowed, but that probably mislead a consumer."""
    mqtt, found = config.mqtt, []
    if mqtt.evcc and mqtt.evcc_unit == "Wh":
        found.append(
            '[mqtt] evcc_unit = "Wh": evcc reads the values as W, so it sees a quarter of the forecast; '
            "remove the key unless your evcc is known to want energy"
        )
    if mqtt.evcc and not mqtt.retain:
        found.append("[mqtt] retain = false: at each of its starts, evcc must wait for the next forecast")
    return found
