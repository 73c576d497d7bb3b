"""Everything that leaves the gateway. The daemon talks to `Publisher` alone."""

import logging
import threading
from pathlib import Path

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.forecast.result import Expected, Forecast
from pvedge.publish.formats.naming import format_names, lifetimes_s, queue_dir
from pvedge.publish.formats.payload_format import Kind, Listener, PayloadFormat, Update
from pvedge.publish.formats.payloads import (
    Payload,
    encode,
    forecast_payload,
    health_payload,
    measurement_payload,
)
from pvedge.publish.formats.topics import Topics
from pvedge.publish.integrations import cautions
from pvedge.publish.mqtt.link import Link
from pvedge.publish.mqtt.login import load_login
from pvedge.publish.spool.outbox import Outbox
from pvedge.quality.sample import Sample

log = logging.getLogger(__name__)


def site_formats(config: Config, clock: Clock, folder: Path) -> list[PayloadFormat]:
    """The payload formats that are on. They keep what they must remember in `folder`."""
    formats: list[PayloadFormat] = []
    if "mqtt" in format_names(config):
        formats.append(Topics(config, lifetimes_s(config, clock.speed), folder))
    if config.mqtt.sparkplug:
        from pvedge.publish.formats.sparkplug.node import EdgeNode

        formats.append(EdgeNode(config, config.mqtt.sparkplug, clock, folder))
    return formats


class Publisher:
    """Making one raises InputError for a mistake in [mqtt]. After that no call raises or waits for a broker,
    but for the few seconds that `stop` allows for the last messages.
    """

    def __init__(self, config: Config, clock: Clock) -> None:
        self._site = config.site.id
        self._health: tuple[int, Payload] | None = None
        self._health_lock = threading.Lock()
        login, folder = load_login(config), queue_dir(config)
        lifetimes = lifetimes_s(config, clock.speed)
        formats = site_formats(config, clock, folder)
        for caution in cautions(config):
            log.warning("%s", caution)
        # A connection has only one will, so each payload format has its own connection, and its own queue.
        cap_bytes = int(config.mqtt.queue_mb * 1e6 / len(formats))
        self._links = [
            Link(
                config,
                payload_format,
                Outbox(folder / payload_format.name, cap_bytes, lifetimes),
                login,
                self._put_health,
            )
            for payload_format in formats
        ]

    def subscribe(self, topic: str, listener: Listener) -> None:
        """Hand a topic's messages to `listener`, which raises ValueError on a bad one. Call it first."""
        self._links[0].format.listeners[topic] = listener

    def start(self) -> None:
        for link in self._links:
            link.start()

    def stop(self) -> None:
        for link in self._links:
            link.stop()

    def status(self) -> Payload:
        """The state of delivery, for `health` and `pvedge status`."""
        first, *others = self._links
        return {**first.health(), **{link.format.name: link.health() for link in others}}

    def measurement(self, time_s: int, samples: dict[str, Sample], expected: Expected) -> None:
        self._put("measurement", time_s, measurement_payload(self._site, time_s, samples, expected))

    def forecast(self, forecast: Forecast) -> None:
        self._put("forecast", forecast.issued_s, forecast_payload(self._site, forecast))

    def health(self, time_s: int, parts: Payload) -> None:
        self._health = time_s, parts
        self._put_health()

    def _put_health(self) -> None:
        """Also called on connecting and on a refusal, so that the retained message is never behind."""
        with self._health_lock:
            if self._health is not None:
                time_s, parts = self._health
                self._put("health", time_s, health_payload(self._site, time_s, parts | self.status()))

    def _put(self, kind: Kind, time_s: int, payload: object) -> None:
        update = Update(kind, encode(payload))
        for link in self._links:
            link.put(update, time_s)
