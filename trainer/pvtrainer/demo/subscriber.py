"""An ordinary MQTT subscriber on loopback, which keeps what it receives."""

import json
import socket
import threading
from collections.abc import Callable
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Subscriber:
    def __init__(self, port: int, topic: str = "#") -> None:
        self.messages: list[MQTTMessage] = []
        self._port = port
        self._subscribed = threading.Event()
        self._changed = threading.Condition()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: self._subscribed.set()
        self.client.on_message = self._keep

    def __enter__(self) -> Self:
        self.client.connect_async("127.0.0.1", self._port)
        self.client.loop_start()
        if not self._subscribed.wait(30):
            self.__exit__()
            raise TimeoutError(f"no broker answered on port {self._port}")
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def payloads(self, topic: str) -> list[Any]:
        """What has come on `topic`, decoded where it is JSON."""
        return [_decode(message) for message in list(self.messages) if message.topic == topic]

    def wait_for(
        self, topic: str, wanted: Callable[[Any], object] = lambda _: True, timeout_s: float = 60
    ) -> Any:
        """The first payload on `topic`, past or future, that is `wanted`."""
        checked, found = 0, []

        def arrived() -> bool:
            nonlocal checked, found
            new, checked = self.messages[checked:], len(self.messages)
            found = [payload for payload in (_decode(m) for m in new if m.topic == topic) if wanted(payload)]
            return bool(found)

        with self._changed:
            if not self._changed.wait_for(arrived, timeout_s):
                raise TimeoutError(
                    f"nothing wanted came on {topic}; the last was {self.payloads(topic)[-1:]!s:.600}"
                )
        return found[0]

    def _keep(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        with self._changed:
            self.messages.append(message)
            self._changed.notify_all()


def _decode(message: MQTTMessage) -> Any:
    try:
        return json.loads(message.payload)
    except ValueError:
        return message.payload.decode(errors="replace")
