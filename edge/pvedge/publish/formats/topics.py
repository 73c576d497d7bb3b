"""The plain payload format: JSON and bare numbers under one root topic."""

import json
from dataclasses import replace
from pathlib import Path

from pvedge.config import Config
from pvedge.publish.formats.naming import client_id, root_topic
from pvedge.publish.formats.payload_format import Admits, Kind, Listener, Message, Update
from pvedge.publish.formats.payloads import encode
from pvedge.publish.formats.saved_value import SavedValue
from pvedge.publish.formats.values import site_values
from pvedge.publish.integrations import curves, device_announcer


class Topics:
    name = "mqtt"
    qos = 1
    will_on_disconnect = False
    takes_history = True

    def __init__(self, config: Config, lifetimes_s: dict[Kind, int], folder: Path) -> None:
        self._root = root = root_topic(config)
        self._retain = config.mqtt.retain
        self._lifetimes_s = lifetimes_s
        self._values = {f"{root}/value/{value.name}": value for value in site_values(config)}
        self._curves = curves(config)
        # What may be retained on a broker and must not outlive its use: the values and curves after a
        # crash, and the topics of a lead or an integration that has since been switched off.
        self._saved = SavedValue(folder / f"{self.name}.json", root)
        saved = self._saved.value if isinstance(self._saved.value, list) else []
        self._announcer = device_announcer(config, folder, saved)
        self._lasting = [self._announcer.topic] if self._announcer else []
        self._stale_topics = [topic for topic in saved if topic not in self._lasting]
        self._retained = [*self._values, *self._curves, *self._lasting]
        self._announced = False
        self._cleared: set[str] = set()
        self.client_id = client_id(config)
        self.listeners: dict[str, Listener] = {}
        if self._announcer and not self._retain:
            self.listeners[self._announcer.birth_topic] = self._on_home_assistant_status
        names = ("status", "measurement", "forecast", "health", "value/forecast_time_s")
        names_replayed = ("history/measurement", "history/forecast")
        own = (f"{root}/{name}" for name in (*names, *names_replayed))
        self.sample_topics = (*own, *self._curves, *self._lasting)

    def will(self) -> Message:
        return self._latest(f"{self._root}/status", b"offline")

    def begin(self) -> None:
        self._announced = False
        self._cleared = set()

    def start_over(self) -> None:
        self.begin()

    def hold_reason(self) -> None:
        return None

    def live(self, updates: list[Update], admits: Admits) -> list[Message]:
        messages = [message for update in updates for message in self._messages(update)]
        online = self._latest(f"{self._root}/status", b"online")
        if not self._announced:
            self._announced = True
            self._saved.save(list(dict.fromkeys([*self._retained, *self._stale_topics])))
            renewed = {message.topic for message in messages}
            stale = self._clear([topic for topic in self._stale_topics if topic not in renewed])
            # "online" goes last, so that no old value is ever seen beside it.
            messages = [*stale, *messages, *self._announcements(), online]
        elif messages and not self._retain:  # for whoever has subscribed since
            messages.append(online)
        return [sent for message in messages if (sent := self._admitted(message, admits))]

    def delivered(self) -> None:
        self._stale_topics = []
        self._saved.save(self._retained)
        if self._announcer:
            self._announcer.delivered()

    def historical(self, update: Update, admits: Admits) -> Message | None:
        payload = update.body[:-1] + b',"historical":true}'
        message = Message(f"{self._root}/history/{update.kind}", payload, record=update, historical=True)
        return message if admits(message) else None

    def shutdown_messages(self) -> list[Message]:
        self._retained = self._lasting
        return [self.will(), *self._clear([*self._values, *self._curves, *self._stale_topics])]

    def _messages(self, update: Update) -> list[Message]:
        readers = {topic: value.read for topic, value in self._values.items() if value.kind == update.kind}
        perishable = readers | (self._curves if update.kind == "forecast" else {})
        if not update.body:  # the JSON stays, because it carries its own time
            return self._clear(list(perishable))
        payload = json.loads(update.body)
        messages = [replace(self._latest(f"{self._root}/{update.kind}", update.body), record=update)]
        for topic, read in perishable.items():
            if (content := read(payload)) is None:
                messages += self._clear([topic])
            else:
                self._cleared.discard(topic)
                messages.append(self._latest(topic, encode(content), self._lifetimes_s[update.kind]))
        return messages

    def _announcements(self) -> list[Message]:
        announcer = self._announcer
        return (
            [self._latest(announcer.topic, payload) for payload in announcer.payloads()] if announcer else []
        )

    def _admitted(self, message: Message, admits: Admits) -> Message | None:
        if admits(message):
            return message
        # Where the broker will not take the new value or curve, the old one must not stay in its place.
        cleared = self._latest(message.topic, b"")
        return cleared if message.expiry_s and admits(cleared) else None

    def _latest(self, topic: str, payload: bytes, expiry_s: int | None = None) -> Message:
        return Message(topic, payload, retain=self._retain, expiry_s=expiry_s)

    def _clear(self, topics: list[str]) -> list[Message]:
        """An empty retained message deletes a topic. Once is enough."""
        due = [topic for topic in dict.fromkeys(topics) if topic not in self._cleared]
        self._cleared.update(due)
        return [self._latest(topic, b"") for topic in due]

    def _on_home_assistant_status(self, payload: bytes) -> None:
        """With nothing retained, a Home Assistant that has just started knows no device."""
        if payload == b"online":
            self._announced = False
