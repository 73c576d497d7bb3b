"""The edge node's session: births, data, death and their numbering, and the primary host."""

import json
from dataclasses import replace
from pathlib import Path

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.config.mqtt import Sparkplug
from pvedge.publish.formats.naming import client_id
from pvedge.publish.formats.payload_format import Admits, Listener, Message, Update
from pvedge.publish.formats.saved_value import SavedValue
from pvedge.publish.formats.sparkplug.metrics import CURVES, definitions, metrics_of
from pvedge.publish.formats.sparkplug.protobuf import Metric, Quality, Type, decode_booleans, encode_payload

REBIRTH = "Node Control/Rebirth"
_NUMBERS = 256  # seq and bdSeq wrap here
_MAX_COMMAND_BYTES = 65_536


class EdgeNode:
    name = "sparkplug"
    qos = 0
    will_on_disconnect = True

    def __init__(self, config: Config, settings: Sparkplug, clock: Clock, folder: Path) -> None:
        self._clock = clock
        self._group, self._node = settings.group, settings.node or config.site.id
        self._host = settings.primary_host
        self._defined = definitions(config, curve=settings.curve)
        # Kept across restarts, so that the last run's late will is not taken for this one's.
        self._saved = SavedValue(folder / f"{self.name}.json", self._topic("NBIRTH"))
        self._bd_seq = self._saved.value if isinstance(self._saved.value, int) else -1
        self._seq = 0
        self._born = False
        self._host_online, self._host_time_ms = False, 0.0
        self._forecast: Update | None = None
        self._current: dict[str, Metric] = {}
        self.client_id = client_id(config) + ("" if settings.only else "-sparkplug")
        self.sample_topics: tuple[str, ...] = (self._topic("NBIRTH"), self._topic("NDATA"))
        self.listeners: dict[str, Listener] = {self._topic("NCMD"): self._on_command}
        if self._host:
            self.listeners[f"spBv1.0/STATE/{self._host}"] = self._on_state

    @property
    def takes_history(self) -> bool:
        return self._born

    def will(self) -> Message:
        return self._death((self._bd_seq + 1) % _NUMBERS)

    def begin(self) -> None:
        self._bd_seq = (self._bd_seq + 1) % _NUMBERS
        self._born, self._current, self._forecast = False, {}, None
        # The host has its own session, with its own stamp, on each broker.
        self._host_online, self._host_time_ms = False, 0.0

    def start_over(self) -> None:
        self._born = False

    def hold_reason(self) -> str | None:
        if self._host and not self._host_online:
            return f"waiting for the primary host '{self._host}' to be online; records are being queued"
        return None

    def live(self, updates: list[Update], admits: Admits) -> list[Message]:
        if self._born:
            return [message for update in updates if (message := self._live_data(update, admits))]
        # A birth holds only the latest values. Earlier ones follow it as history.
        latest = {update.kind: update for update in updates}
        for update in latest.values():
            self._take(update)
        birth = replace(self._birth(), record=self._forecast)
        messages: list[Message | None] = [birth]
        if not admits(birth):
            # Nothing can follow without a birth, so this one goes in any case. The curve may yet pass alone.
            self._drop_curve()
            messages = [self._birth(), self._live_data(self._forecast, admits) if self._forecast else None]
        earlier = [u for u in updates if u is not latest[u.kind] and u.body and u.kind != "health"]
        messages += [self.historical(update, admits) for update in earlier]
        return [message for message in messages if message]

    def delivered(self) -> None:
        if self._born:
            self._saved.save(self._bd_seq)

    def historical(self, update: Update, admits: Admits) -> Message | None:
        return self._data(metrics_of(update, self._defined), update, admits, historical=True)

    def shutdown_messages(self) -> list[Message]:
        return [self._death(self._bd_seq)]

    def _topic(self, kind: str) -> str:
        return f"spBv1.0/{self._group}/{kind}/{self._node}"

    def _now_ms(self) -> int:
        return int(self._clock.now_s() * 1000)

    def _live_data(self, update: Update, admits: Admits) -> Message | None:
        before = dict(self._current)
        if not (changed := self._take(update)):
            return None
        message = self._data(changed, update if update.body else None, admits)
        if message is None and any(metric.name in CURVES for metric in changed):
            self._drop_curve()
            message = self._data([self._current[metric.name] for metric in changed], None, admits)
        if message is None:  # the host has not seen the changes, so they must count as changes next time
            self._current = before
        return message

    def _drop_curve(self) -> None:
        """It is by far the largest metric. Without it a broker may take the rest."""
        for name in self._current.keys() & CURVES:
            self._current[name] = replace(self._current[name], value=None, quality=Quality.BAD)

    def _take(self, update: Update) -> list[Metric]:
        """Make `update` current, and give the metrics that it changed."""
        known = self._current
        if update.kind == "forecast":
            self._forecast = update if update.body else None
        if update.body:
            metrics = metrics_of(update, self._defined)
        else:
            old = [
                known[each.name] for each in self._defined if each.kind == update.kind and each.name in known
            ]
            now_ms = self._now_ms()
            metrics = [replace(m, time_ms=now_ms, quality=Quality.STALE) for m in old if m.value is not None]
        changed = [
            m for m in metrics if m.name not in known or replace(known[m.name], time_ms=m.time_ms) != m
        ]
        known |= {metric.name: metric for metric in changed}
        return changed

    def _birth(self) -> Message:
        now_ms = self._now_ms()
        for each in self._defined:  # in whole seconds, so that the first value is not stamped before it
            self._current.setdefault(each.name, each.metric(now_ms // 1000 * 1000, None))
        metrics = [
            Metric("bdSeq", Type.INT64, now_ms, self._bd_seq),
            Metric(REBIRTH, Type.BOOLEAN, now_ms, False),
            *self._current.values(),
        ]
        metrics.sort(key=lambda metric: metric.time_ms)
        self._born, self._seq = True, 0
        return Message(self._topic("NBIRTH"), encode_payload(now_ms, 0, metrics, declare=True), qos=0)

    def _data(
        self, metrics: list[Metric], record: Update | None, admits: Admits, historical: bool = False
    ) -> Message | None:
        seq = (self._seq + 1) % _NUMBERS
        payload = encode_payload(self._now_ms(), seq, metrics, declare=False, historical=historical)
        message = Message(self._topic("NDATA"), payload, qos=0, record=record, historical=historical)
        if not admits(message):  # and it takes no number, or the host would see a gap
            return None
        self._seq = seq
        return message

    def _death(self, bd_seq: int) -> Message:
        metric = Metric("bdSeq", Type.INT64, self._now_ms(), bd_seq)
        return Message(self._topic("NDEATH"), encode_payload(None, None, [metric], declare=True), qos=1)

    def _on_command(self, payload: bytes) -> None:
        if len(payload) > _MAX_COMMAND_BYTES:
            raise ValueError("too large for a command")
        metrics = decode_booleans(payload)
        if (REBIRTH, True) in metrics:
            self._born = False
        if not metrics or any(name != REBIRTH or value is None for name, value in metrics):
            raise ValueError(f"only the Boolean '{REBIRTH}' can be written")

    def _on_state(self, payload: bytes) -> None:
        state = json.loads(payload) if len(payload) <= _MAX_COMMAND_BYTES else None
        online, time_ms = (
            (state.get("online"), state.get("timestamp")) if isinstance(state, dict) else (None, None)
        )
        if not isinstance(online, bool) or not isinstance(time_ms, int | float) or not 0 <= time_ms < 2**64:
            raise ValueError('expected JSON such as {"online": true, "timestamp": 1780000000000}')
        if time_ms >= self._host_time_ms:
            self._host_online, self._host_time_ms = online, time_ms
