"""What is sent over one connection, and when: live data at once, history at a limited rate.

At most one batch is unacknowledged, so a broker that stops reading cannot make memory grow.
"""

import math
import time
from dataclasses import dataclass, field

from pvedge.publish.formats.payload_format import Message, PayloadFormat, Update
from pvedge.publish.mqtt.access import Access
from pvedge.publish.mqtt.connection import Connection, Receipt
from pvedge.publish.mqtt.faults import TOO_LARGE
from pvedge.publish.mqtt.quarantine import HUNG_UP, Quarantine
from pvedge.publish.spool.disk_queue import Batch
from pvedge.publish.spool.outbox import Outbox

_BATCHES_PER_S = 5
_MOST_IN_A_BATCH = 200
DENIED_PAUSE_S = 600.0
_IDLE_S = 2.0
_INVESTIGATING_S = 0.1


@dataclass
class _Transfer:
    """The messages for some live updates, or for the head of the queue, on their way."""

    updates: list[Update]
    history: Batch | None = None
    unsent: list[Message] = field(default_factory=list)
    in_flight: list[Message] = field(default_factory=list)
    receipt: Receipt = field(default_factory=Receipt)
    sent_topics: set[str] = field(default_factory=set)
    refused: list[tuple[Message, str]] = field(default_factory=list)
    suspects: list[Message] = field(default_factory=list)  # withheld, but not yet known to be refused


class Delivery:
    def __init__(
        self,
        connection: Connection,
        payload_format: PayloadFormat,
        outbox: Outbox,
        access: Access,
        quarantine: Quarantine,
        replay_per_s: float,
    ) -> None:
        self._connection = connection
        self._format = payload_format
        self._outbox = outbox
        self._access = access
        self._quarantine = quarantine
        self._replay_per_s = replay_per_s
        self._batch_size = min(math.ceil(replay_per_s / _BATCHES_PER_S), _MOST_IN_A_BATCH)
        self._transfer: _Transfer | None = None
        self._replay_due_s = 0.0
        self._history_is_next = False
        self._withheld_live = False
        self._awaiting_trial = False  # some live message is withheld, and may yet prove harmless
        # Whatever ended the last connection is among the live data or within one batch of the queue's head.
        self._records_to_vet = self._batch_size
        self._denied_history: set[str] = set()
        outbox.open()
        quarantine.connected()

    def step(self) -> float:
        """Note what the broker has answered and send what is due. Gives the seconds until more is."""
        self._outbox.save_overdue()
        self._access.report_silence(self._connection)
        while self.is_settled():
            # They take turns, so that neither can starve the other on a slow link.
            started = self._history_is_next and self._send_history()
            if not (started or self.send_live() or self._try_withheld() or self._send_history()):
                break
        idle_s = _INVESTIGATING_S if self._quarantine.investigating else _IDLE_S
        pause_s = self._replay_due_s - time.monotonic()
        return min(pause_s, idle_s) if pause_s > 0 else idle_s

    def send_live(self) -> bool:
        """Call it when settled. Gives whether there was anything to send."""
        transfer = _Transfer(self._outbox.take())
        transfer.unsent = self._format.live(transfer.updates, lambda message: self._admits(message, transfer))
        if not (transfer.unsent or transfer.updates):
            return False
        self._transfer, self._history_is_next = transfer, True
        return True

    def is_settled(self) -> bool:
        """Move the present transfer on, and give whether it is over."""
        transfer = self._transfer
        while transfer is not None and transfer.receipt.done:
            if transfer.in_flight:
                self._note_answers(transfer)
            if not transfer.unsent:
                self._transfer = None
                if transfer.history is None:
                    self._settle_live(transfer)
                else:
                    self._settle_history(transfer, transfer.history)
                break
            count = 1 if any(map(self._quarantine.must_go_alone, transfer.unsent)) else len(transfer.unsent)
            transfer.in_flight, transfer.unsent = transfer.unsent[:count], transfer.unsent[count:]
            self._quarantine.sending(transfer.in_flight)
            transfer.receipt = self._connection.publish(transfer.in_flight)
        return self._transfer is None

    def _admits(self, message: Message, transfer: _Transfer) -> bool:
        if not self._connection.fits(message):
            transfer.refused.append((message, TOO_LARGE))
        elif not self._quarantine.withholds(message):
            return True
        elif self._quarantine.is_refused(message):
            transfer.refused.append((message, HUNG_UP))
        else:
            transfer.suspects.append(message)
        return False

    def _note_answers(self, transfer: _Transfer) -> None:
        refused = transfer.receipt.refused_messages
        self._quarantine.accepted([m for m in transfer.in_flight if not any(m is r for r, _ in refused)])
        transfer.refused += refused
        transfer.sent_topics.update(message.topic for message in transfer.in_flight)
        transfer.in_flight = []

    def _settle_live(self, transfer: _Transfer) -> None:
        for message, reason in transfer.refused:
            if reason in (TOO_LARGE, HUNG_UP):
                self._quarantine.note_refusal(message, reason)
        self._access.answered(transfer.sent_topics, {m.topic: reason for m, reason in transfer.refused})
        # A record that did not get through stays unconfirmed, and so goes to disk.
        failed = [*(message for message, _ in transfer.refused), *transfer.suspects]
        self._outbox.confirm([u for u in transfer.updates if not any(m.record is u for m in failed)])
        self._withheld_live |= bool(transfer.suspects) or any(r == HUNG_UP for _, r in transfer.refused)
        self._awaiting_trial |= bool(transfer.suspects)
        if not self._awaiting_trial:
            self._format.delivered()

    def _send_history(self) -> bool:
        self._history_is_next = False
        if time.monotonic() < self._replay_due_s or not self._format.takes_history:
            return False
        quarantine = self._quarantine
        if quarantine.retrying and not quarantine.investigating and self._outbox.requeue_set_aside():
            quarantine.record_was_refused = True
        most = 1 if quarantine.investigating else self._batch_size
        while (batch := self._outbox.peek_history(most)) and not batch.updates:
            self._outbox.confirm_history(batch)
        if batch is None:
            self._records_to_vet = 0
            return False
        transfer = _Transfer(batch.updates, batch)
        for update in batch.updates:
            if message := self._format.historical(update, lambda m: self._admits(m, transfer)):
                transfer.unsent.append(message)
        if transfer.suspects and not transfer.unsent:  # it keeps its place until it has been tried
            return False
        self._transfer = transfer
        self._replay_due_s = time.monotonic() + len(batch.updates) / self._replay_per_s
        return True

    def _settle_history(self, transfer: _Transfer, batch: Batch) -> None:
        denied = {m.topic: reason for m, reason in transfer.refused if reason not in (TOO_LARGE, HUNG_UP)}
        self._access.answered(transfer.sent_topics, denied)
        self._denied_history = self._denied_history - transfer.sent_topics | denied.keys()
        self._records_to_vet -= len(batch.updates)
        self._quarantine.record_was_refused = False
        if transfer.refused:
            self._quarantine.retrying = False
        # Denied records keep their place unless they stand in the way of some that may pass.
        nothing_passes = len(self._denied_history) > 1 or self._outbox.health()["records"] <= batch.lines
        if denied and len(transfer.refused) == len(batch.updates) and nothing_passes:
            self._replay_due_s = time.monotonic() + DENIED_PAUSE_S
            return
        for message, reason in transfer.refused:
            self._quarantine.note_refusal(message, reason)
        refused = [message.record for message, _ in transfer.refused if message.record]
        if not self._outbox.confirm_history(batch, set_aside=refused):
            self._replay_due_s = time.monotonic() + DENIED_PAUSE_S

    def _try_withheld(self) -> bool:
        """With no live data waiting: gives whether something that was withheld is now due for a try."""
        quarantine = self._quarantine
        if self._records_to_vet <= 0 or self._replay_due_s > time.monotonic() + _IDLE_S:
            quarantine.all_passed()
        has_set_aside = self._outbox.health()["set_aside"] is not None
        if not (quarantine.start_trials() or quarantine.start_retry(has_set_aside=has_set_aside)):
            return False
        self._records_to_vet = max(self._records_to_vet, 1)
        if self._withheld_live:
            self._withheld_live = self._awaiting_trial = False
            self._format.start_over()
            self._outbox.open()
        return True
