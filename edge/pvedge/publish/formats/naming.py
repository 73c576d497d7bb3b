"""What a site is called on a broker, where its queue is, and how long its values count as live."""

import math
from pathlib import Path

from pvedge.config import Config
from pvedge.publish.formats.payload_format import Kind

_MISSED_PERIODS = 3
SHORTEST_LIFE_S = 10.0


def root_topic(config: Config) -> str:
    return f"{config.mqtt.prefix}/{config.site.id}"


def queue_dir(config: Config) -> Path:
    return config.state_dir / "queue"


def format_names(config: Config) -> list[str]:
    """Of the payload formats that are on. Each has a connection, and a queue in a folder of that name."""
    sparkplug = config.mqtt.sparkplug
    return [*([] if sparkplug and sparkplug.only else ["mqtt"]), *(["sparkplug"] if sparkplug else [])]


def client_id(config: Config) -> str:
    """The same at each start, so that the broker ends a dead session before it opens the new one."""
    return config.mqtt.client_id or root_topic(config).replace("/", "-")


def lifetimes_s(config: Config, speed: float = 1.0) -> dict[Kind, int]:
    """In system time, on a clock that runs at `speed`."""
    forecast_s = config.forecast.period_s
    periods_s: dict[Kind, int] = {
        "measurement": config.mqtt.measurement_every_s,
        "forecast": forecast_s,
        "health": forecast_s,
    }
    return {
        kind: math.ceil(max(_MISSED_PERIODS * period_s / speed, SHORTEST_LIFE_S))
        for kind, period_s in periods_s.items()
    }
