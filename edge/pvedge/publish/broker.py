"""The one connection to the MQTT broker."""

import contextlib
import logging
import threading
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

log = logging.getLogger(__name__)


class Broker:
    """Keeps each topic's latest retained payload, and sends it again after every reconnection."""

    def __init__(self, url: str, status_topic: str) -> None:
        self._address = urlsplit(url)
        self._status_topic = status_topic
        self._lock = threading.Lock()
        self._retained = {status_topic: b"online"}
        self._listeners: dict[str, Callable[[bytes], None]] = {}
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.suppress_exceptions = True  # else a failing callback ends the network thread
        self._client.will_set(status_topic, b"offline", qos=1, retain=True)
        self._client.reconnect_delay_set(1, 30)
        self._client.on_connect = self._on_connect
        self._client.on_message = self._on_message

    @property
    def connected(self) -> bool:
        return self._client.is_connected()

    def subscribe(self, topic: str, listener: Callable[[bytes], None]) -> None:
        self._listeners[topic] = listener

    def start(self) -> None:
        self._client.connect_async(self._address.hostname or "", self._address.port or 1883)
        self._client.loop_start()

    def retain(self, topic: str, payload: bytes) -> None:
        with self._lock:
            self._retained[topic] = payload
            if self._client.is_connected():
                self._client.publish(topic, payload, qos=1, retain=True)

    def stop(self) -> None:
        with contextlib.suppress(RuntimeError):  # raised when the broker is away
            self._client.publish(self._status_topic, b"offline", qos=1, retain=True).wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            log.warning("the broker refused the connection: %s", reason)
            return
        log.info("connected to the broker at %s", self._address.hostname)
        for topic in self._listeners:
            client.subscribe(topic, qos=1)
        with self._lock:
            for topic, payload in self._retained.items():
                client.publish(topic, payload, qos=1, retain=True)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._listeners[message.topic](bytes(message.payload))
