"""Finds out which topics a broker denies.

MQTT 5 says so for QoS 1. Otherwise a broker drops the message without a word, and the only sign
is that a subscriber, here the gateway itself, never gets it. Each topic is tried that way once a run.
"""

import logging
import time

from pvedge.config import Config
from pvedge.config.mqtt import Address
from pvedge.publish.formats.naming import queue_dir, root_topic
from pvedge.publish.formats.payload_format import Message
from pvedge.publish.formats.saved_value import SavedValue
from pvedge.publish.mqtt import faults
from pvedge.publish.mqtt.connection import Connection

log = logging.getLogger(__name__)

ECHO_S = 5.0


def saved_denials(config: Config, format_name: str, address: Address) -> SavedValue:
    """The reason by topic, for `pvedge check`, which cannot try a real topic without sending false data."""
    path = queue_dir(config) / f"{format_name}-denied-{config.mqtt.brokers.index(address) + 1}.json"
    return SavedValue(path, f"{root_topic(config)} at {address}")


class Access:
    def __init__(self, address: Address, topics: tuple[str, ...], saved: SavedValue) -> None:
        self._saved = saved
        self._address = address
        self._untried = set(topics)
        self._watched: set[str] = set()
        self._due_s: dict[str, float] = {}
        # Replaced and never changed, because another thread reads them.
        self.denied: dict[str, str] = {}
        self.unconfirmed: tuple[str, ...] = ()

    def watch(self, connection: Connection) -> None:
        # Some brokers hang up on a subscription that they deny. Then it must not be tried again.
        topics, self._untried, self._due_s = self._untried, set(), {}
        self._watched = set()
        receipt = connection.subscribe(sorted(topics), qos=0)
        if connection.wait(lambda: receipt.done):
            self._untried, self._watched = topics - set(receipt.refused), topics

    def is_echo(self, message: Message, connection: Connection) -> bool:
        if message.topic in self._untried and not message.retain:
            self._settle(message.topic, connection)
        return message.topic in self._watched

    def answered(self, topics: set[str], refused: dict[str, str]) -> None:
        """The broker has answered what was sent on `topics`. `refused` holds its reasons, by topic."""
        for topic in topics & self._untried & self._watched:
            self._due_s.setdefault(topic, time.monotonic() + ECHO_S)
        if new := {topic: reason for topic, reason in refused.items() if topic not in self.denied}:
            log.warning("broker %s: %s", self._address, faults.denial(new))
        self.denied = {t: reason for t, reason in self.denied.items() if t not in topics} | refused
        self._saved.save(self.denied or None)

    def report_silence(self, connection: Connection) -> None:
        if silent := sorted(topic for topic, due_s in self._due_s.items() if due_s < time.monotonic()):
            log.warning("broker %s: %s", self._address, faults.silence(silent))
            self.unconfirmed += tuple(silent)
            for topic in silent:
                self._settle(topic, connection)

    def _settle(self, topic: str, connection: Connection) -> None:
        self._untried.discard(topic)
        self._due_s.pop(topic, None)
        connection.unsubscribe(topic)
