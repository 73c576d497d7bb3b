"""Everything that leaves the gateway. The daemon talks to `Publisher` alone."""

from collections.abc import Callable

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.forecast.result import Expected, Forecast
from pvedge.publish.broker import Broker
from pvedge.publish.payloads import Payload, encode, forecast_payload, health_payload, measurement_payload
from pvedge.sensors.sample import Sample


class Publisher:
    def __init__(self, config: Config, clock: Clock) -> None:
        self._clock = clock
        self._site = config.site.id
        self._root = f"pvedge/{self._site}"
        self._broker = Broker(config.mqtt.url, f"{self._root}/status")

    def subscribe(self, topic: str, listener: Callable[[bytes], None]) -> None:
        """Hand a topic's messages to `listener`, which raises ValueError on a bad one. Call it first."""
        self._broker.subscribe(topic, listener)

    def start(self) -> None:
        self._broker.start()

    def stop(self) -> None:
        self._broker.stop()

    def status(self) -> Payload:
        """The state of delivery, for `health` and `pvedge status`."""
        return {"broker": {"connected": self._broker.connected}}

    def measurement(self, time_s: int, samples: dict[str, Sample], expected: Expected) -> None:
        self._retain("measurement", measurement_payload(self._site, time_s, samples, expected))

    def forecast(self, forecast: Forecast) -> None:
        self._retain("forecast", forecast_payload(self._site, forecast))

    def health(self, time_s: int, parts: Payload) -> None:
        self._retain("health", health_payload(self._site, time_s, parts | self.status()))

    def _retain(self, name: str, payload: Payload) -> None:
        self._broker.retain(f"{self._root}/{name}", encode(payload))
