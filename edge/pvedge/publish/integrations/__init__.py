"""Payloads in other programs' own formats. Each module is imported only when its switch is on."""

from collections.abc import Callable
from functools import partial

from pvedge.config import Config
from pvedge.publish.formats.naming import root_topic
from pvedge.publish.formats.payloads import encode
from pvedge.publish.formats.shapes import ForecastPayload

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


def announcements(config: Config) -> dict[str, bytes]:
    """By topic, what is retained once on each connection."""
    if not config.mqtt.home_assistant:
        return {}
    from pvedge.publish.integrations.home_assistant import discovery, discovery_topic

    return {discovery_topic(config): encode(discovery(config))}
