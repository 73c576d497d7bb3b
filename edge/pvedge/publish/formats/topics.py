"""The plain payload format: JSON and bare numbers under one root topic."""

import json
from pathlib import Path

from pvedge.config import Config
from pvedge.publish.formats.naming import client_id, root_topic
from pvedge.publish.formats.payload_format import Kind, Listener, Message, Update
from pvedge.publish.formats.payloads import encode
from pvedge.publish.formats.saved_value import SavedValue
from pvedge.publish.formats.values import site_values
from pvedge.publish.integrations import announcements, curves


class Topics:
    name = "mqtt"
    qos = 1
    will_on_disconnect = False

    def __init__(self, config: Config, lifetimes_s: dict[Kind, int], folder: Path) -> None:
        self._root = root = root_topic(config)
        self._lifetimes_s = lifetimes_s
        self._values = {f"{root}/value/{value.name}": value for value in site_values(config)}
        self._curves = curves(config)
        self._announcements = announcements(config)
        self._extras = (*self._curves, *self._announcements)
        # What may be retained on a broker and must not outlive its use: the values after a crash,
        # and the topics of a lead or an integration that has since been switched off.
        self._saved = SavedValue(folder / f"{self.name}.json", root)
        saved = self._saved.value if isinstance(self._saved.value, list) else []
        self._stale_topics = [topic for topic in saved if topic not in self._extras]
        self._retained = [*self._values, *self._extras]
        self._announced = False
        self._cleared: set[str] = set()
        self.client_id = client_id(config)
        self.listeners: dict[str, Listener] = {}
        names = ("status", "measurement", "forecast", "health", "value/forecast_time_s")
        names_replayed = ("history/measurement", "history/forecast")
        self.sample_topics = (*(f"{root}/{name}" for name in (*names, *names_replayed)), *self._extras)

    def will(self) -> Message:
        return Message(f"{self._root}/status", b"offline", retain=True)

    def begin(self) -> None:
        self._announced = False
        self._cleared = set()

    def hold_reason(self) -> None:
        return None

    def live(self, updates: list[Update]) -> list[Message]:
        messages = [message for update in updates for message in self._messages(update)]
        if self._announced:
            return messages
        self._announced = True
        self._saved.save(
            [*self._retained, *(topic for topic in self._stale_topics if topic not in self._values)]
        )
        renewed = {message.topic for message in messages}
        return [
            *self._clear([topic for topic in self._stale_topics if topic not in renewed]),
            *messages,
            *(Message(topic, payload, retain=True) for topic, payload in self._announcements.items()),
            # Last, so that no old value is ever seen beside "online".
            Message(f"{self._root}/status", b"online", retain=True),
        ]

    def delivered(self) -> None:
        self._stale_topics = []
        self._saved.save(self._retained)

    def historical(self, update: Update) -> Message:
        return Message(f"{self._root}/history/{update.kind}", update.body[:-1] + b',"historical":true}')

    def shutdown_messages(self) -> list[Message]:
        self._retained = list(self._extras)
        return [self.will(), *self._clear([*self._values, *self._stale_topics])]

    def _messages(self, update: Update) -> list[Message]:
        values = {topic: value for topic, value in self._values.items() if value.kind == update.kind}
        if not update.body:  # the JSON stays, because it carries its own time
            return self._clear(list(values))
        payload = json.loads(update.body)
        messages = [Message(f"{self._root}/{update.kind}", update.body, retain=True)]
        for topic, value in values.items():
            if (number := value.read(payload)) is None:
                messages += self._clear([topic])
            else:
                self._cleared.discard(topic)
                messages.append(Message(topic, encode(number), 1, True, self._lifetimes_s[update.kind]))
        if update.kind == "forecast":
            messages += [Message(t, encode(build(payload)), retain=True) for t, build in self._curves.items()]
        return messages

    def _clear(self, topics: list[str]) -> list[Message]:
        """An empty retained message deletes a topic. Once is enough."""
        due = [topic for topic in dict.fromkeys(topics) if topic not in self._cleared]
        self._cleared.update(due)
        return [Message(topic, b"", retain=True) for topic in due]
