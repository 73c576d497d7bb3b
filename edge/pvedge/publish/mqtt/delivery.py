"""What is sent over one connection, and when: live data at once, history at a limited rate.

At most one batch of each is unacknowledged, so a broker that stops reading cannot make memory grow.
"""

import math
import time
from dataclasses import dataclass

from pvedge.publish.formats.payload_format import Message, PayloadFormat, Update
from pvedge.publish.mqtt.access import Access
from pvedge.publish.mqtt.connection import TOO_LARGE, Connection, Receipt
from pvedge.publish.spool.disk_queue import Batch
from pvedge.publish.spool.outbox import Outbox

_BATCHES_PER_S = 5
_MOST_IN_A_BATCH = 200
DENIED_PAUSE_S = 600.0
_IDLE_S = 2.0


@dataclass(frozen=True)
class _Sent:
    topics: set[str]
    receipt: Receipt


class Delivery:
    def __init__(
        self,
        connection: Connection,
        payload_format: PayloadFormat,
        outbox: Outbox,
        access: Access,
        replay_per_s: float,
    ) -> None:
        self._connection = connection
        self._format = payload_format
        self._outbox = outbox
        self._access = access
        self._replay_per_s = replay_per_s
        self._live: tuple[_Sent, list[Update]] | None = None
        self._history: tuple[_Sent, Batch] | None = None
        self._replay_due_s = 0.0
        outbox.open()

    def step(self) -> float:
        """Note what the broker has answered and send what is due. Gives the seconds until more is."""
        self.send_live()
        self._settle_history()
        self._outbox.save_overdue()
        self._access.report_silence(self._connection)
        pause_s = self._replay_due_s - time.monotonic()
        if self._history is None and pause_s <= 0:
            self._send_history()
        return min(pause_s, _IDLE_S) if pause_s > 0 else _IDLE_S

    def send_live(self) -> None:
        self._settle_live()
        if self._live is None:
            updates = self._outbox.take()
            if messages := self._format.live(updates):
                self._live = self._publish(messages), updates
            else:
                self._outbox.confirm(updates)
        self._settle_live()

    def is_settled(self) -> bool:
        self._settle_live()
        self._settle_history()
        return self._live is None and self._history is None

    def _publish(self, messages: list[Message]) -> _Sent:
        return _Sent({message.topic for message in messages}, self._connection.publish(messages))

    def _settle_live(self) -> None:
        if self._live is None or not self._live[0].receipt.done:
            return
        (sent, updates), self._live = self._live, None
        self._access.answered(sent.topics, sent.receipt)
        # A record whose own topic was denied stays unconfirmed, and so goes to disk.
        denied = {topic.rpartition("/")[2] for topic in _denied(sent.receipt)}
        self._outbox.confirm([update for update in updates if update.kind not in denied])
        self._format.delivered()

    def _send_history(self) -> None:
        most = min(math.ceil(self._replay_per_s / _BATCHES_PER_S), _MOST_IN_A_BATCH)
        while (batch := self._outbox.peek_history(most)) and not batch.updates:
            self._outbox.confirm_history(batch)
        if batch is not None:
            self._history = (
                self._publish([self._format.historical(update) for update in batch.updates]),
                batch,
            )
            self._replay_due_s = time.monotonic() + len(batch.updates) / self._replay_per_s

    def _settle_history(self) -> None:
        if self._history is None or not self._history[0].receipt.done:
            return
        (sent, batch), self._history = self._history, None
        self._access.answered(sent.topics, sent.receipt)
        if _denied(sent.receipt):
            self._replay_due_s = time.monotonic() + DENIED_PAUSE_S
        else:
            self._outbox.confirm_history(batch)


def _denied(receipt: Receipt) -> list[str]:
    """What may pass another time. A message that is too large never will, and must not block the rest."""
    return [topic for topic, reason in receipt.refused.items() if reason != TOO_LARGE]
