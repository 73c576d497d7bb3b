"""Feeds the devices that are read over MQTT, through a connection that carries nothing else.

So a flood on one of their topics cannot hold up what the gateway publishes.
"""

import contextlib
import threading
import time
from collections.abc import Sequence

from pvedge.config import Config
from pvedge.config.devices import Device
from pvedge.config.mqtt import Address
from pvedge.publish.formats.naming import client_id
from pvedge.publish.mqtt.connection import Connection, choose_version
from pvedge.publish.mqtt.faults import BrokerError
from pvedge.publish.mqtt.login import load_login
from pvedge.sensors.mqtt_device import MqttDevice

_PUMP_S = 0.2
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0
# A topic may send a burst of this many messages, and this many a second for good. A KB counts as one.
_BURST_MESSAGES, _MESSAGES_PER_S = 20_000, 100
_PAUSE_S = 2.0


class Subscriptions:
    """The drivers of `devices`, and a thread for each broker that feeds them."""

    def __init__(self, config: Config, devices: Sequence[Device], role: str, speed: float = 1.0) -> None:
        """`role` ends the client id. Raises InputError for a mistake in [mqtt]."""
        self.drivers = {device.name: MqttDevice(device, speed) for device in devices}
        self._config = config
        self._login = load_login(config)
        self._client_id = f"{client_id(config)}-{role}"
        self._by_topic: dict[str, list[MqttDevice]] = {}
        for driver in self.drivers.values():
            for topic in sorted(driver.device.topics):
                self._by_topic.setdefault(topic, []).append(driver)
        self._stopping = threading.Event()

    def start(self) -> None:
        for driver in self.drivers.values():  # one broker's quick refusal must not speak for the others
            for address in self._config.mqtt.brokers:
                driver.connected(str(address))
        for number, address in enumerate(self._config.mqtt.brokers, 1):
            # Two addresses may lead to one broker, which would throw off the first client of the same id.
            arguments = (address, f"{self._client_id}-{number}")
            threading.Thread(target=self._run, args=arguments, name="subscriber", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self, address: Address, name: str) -> None:
        mqtt, retry_s = self._config.mqtt, _FIRST_RETRY_S
        while not self._stopping.is_set():
            try:
                version = choose_version(address, mqtt, self._login, name)
                connection = Connection(address, version, mqtt.keepalive_s, self._login, name).open()
                with contextlib.closing(connection):
                    retry_s = _FIRST_RETRY_S
                    self._listen(connection, str(address))
                    connection.disconnect()
            except Exception as error:  # this thread must outlive whatever a broker sends
                cause = error if isinstance(error, BrokerError) else f"failed with {type(error).__name__}"
                for driver in self.drivers.values():
                    driver.disconnected(str(address), f"broker {address}: {cause}")
            self._stopping.wait(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _listen(self, connection: Connection, broker: str) -> None:
        receipt = connection.subscribe(self._by_topic, qos=0)
        is_confirmed = False
        limits = {topic: _RateLimit() for topic in self._by_topic}
        paused_until_s: dict[str, float] = {}
        while not self._stopping.is_set():
            connection.pump(_PUMP_S)
            if receipt.done and not is_confirmed:
                is_confirmed = True
                self._confirm(broker, receipt.refused)
            for message in connection.take_incoming():
                if (topic := message.topic) not in limits:
                    continue
                is_flood = limits[topic].is_exceeded_by(len(message.payload))
                if is_flood and topic not in paused_until_s:
                    connection.unsubscribe(topic)
                    paused_until_s[topic] = time.monotonic() + _PAUSE_S
                for driver in self._by_topic[topic]:
                    driver.deliver(broker, topic, message.payload, message.retain, topic in paused_until_s)
            for topic in [topic for topic, until_s in paused_until_s.items() if until_s < time.monotonic()]:
                del paused_until_s[topic]
                connection.subscribe([topic], qos=0)

    def _confirm(self, broker: str, refused: dict[str, str]) -> None:
        for driver in self.drivers.values():
            if denied := sorted(driver.device.topics & refused.keys()):
                remedy = "allow this user to read it in the broker's access list"
                driver.disconnected(broker, f"broker {broker}: it denied the topic {denied[0]}; {remedy}")
            else:
                driver.connected(broker)


class _RateLimit:
    """A token bucket."""

    def __init__(self) -> None:
        self._tokens = float(_BURST_MESSAGES)
        self._counted_s = time.monotonic()

    def is_exceeded_by(self, size_bytes: int) -> bool:
        now_s = time.monotonic()
        refilled = min(self._tokens + (now_s - self._counted_s) * _MESSAGES_PER_S, _BURST_MESSAGES)
        self._tokens, self._counted_s = max(refilled - max(size_bytes / 1024, 1), 0), now_s
        return not self._tokens
