"""Finds a message on which a broker hangs up, and withholds it so that the rest can pass.

A lost connection alone proves nothing, because an outage looks the same. So:

1. After a hang-up with messages unacknowledged, the next connection sends one message at a time.
2. If that one ends too, the message in flight is a suspect. It is withheld, and the rest are sent.
3. Once a connection has carried other messages and has stayed up for a while, the suspect is tried alone.
4. If that ends the connection twice more, the message counts as refused. If it passes, it is cleared.

What is refused is tried again after a pause that grows, in case the broker has been reconfigured.
"""

import logging
import random
import time
import zlib
from dataclasses import dataclass

from pvedge.publish.formats.payload_format import Kind, Message
from pvedge.publish.formats.shapes import RefusedMessage
from pvedge.times import DAY_S, MINUTE_S

log = logging.getLogger(__name__)

HUNG_UP = "It hangs up on this message"
STEADY_S = 0.5
FIRST_RETRY_S = 5.0 * MINUTE_S
_LONGEST_RETRY_S = float(DAY_S)
_CONFIRMATIONS = 2
# Messages of one kind differ in size by a few percent, with the lengths of their numbers.
_ABOUT = 0.9
_SMALL_BYTES = 4096
# After this many different messages in a row, the cause is taken to be their topic or size, not their
# content. It takes more where the broker has accepted their like, or they are small records in a backlog.
_FEW_IN_A_ROW, _MANY_IN_A_ROW = 2, 12

# A topic, and whether it carries history. Sparkplug sends both live data and history on one topic.
_Channel = tuple[str, bool]


@dataclass
class _Suspect:
    fingerprint: int
    size: int
    steady_s: float = 0.0  # how long a connection must last without it before it is tried
    in_a_row: int = 1
    confirmations: int = 0
    covers_larger: bool = False  # stands for every message on its topic of about this size or more
    on_trial: bool = False

    @property
    def refused(self) -> bool:
        return self.confirmations >= _CONFIRMATIONS

    def matches(self, message: Message) -> bool:
        if self.covers_larger:
            return len(message.payload) >= _ABOUT * self.size
        return _fingerprint(message) == self.fingerprint


class Quarantine:
    """What one broker has been found to refuse. The network thread calls it; any may read `refusals`."""

    def __init__(self, broker: str) -> None:
        self._broker = broker
        self._suspects: dict[_Channel, _Suspect] = {}
        self._largest_accepted: dict[_Channel, int] = {}
        self._refusals: dict[str, tuple[Kind | None, RefusedMessage]] = {}  # replaced, never changed
        self._one_by_one = False
        self._retry_pause_s = FIRST_RETRY_S
        self._retry_due_s = 0.0  # what an earlier run set aside is tried at the start
        self._connected_s = self._sent_s = 0.0
        self._accepted_any = self._blamed = False
        self._in_flight: list[Message] = []
        # Records that were set aside are being sent again, until one is refused.
        self.retrying = False
        # The record now being sent is one of those, so one hang-up is proof enough.
        self.record_was_refused = False

    @property
    def investigating(self) -> bool:
        return self._one_by_one or any(not suspect.refused for suspect in self._suspects.values())

    @property
    def broker_works(self) -> bool:
        """The last connection, sending one message at a time, carried some before it ended."""
        return self._accepted_any and self._blamed

    def refusals(self) -> list[RefusedMessage]:
        return [refusal for _, refusal in self._refusals.values()]

    def connected(self) -> None:
        self._connected_s, self._accepted_any, self._in_flight = time.monotonic(), False, []
        for suspect in self._suspects.values():
            suspect.on_trial &= suspect.refused

    def withholds(self, message: Message) -> bool:
        suspect = self._suspect_of(message)
        return suspect is not None and not suspect.on_trial

    def is_refused(self, message: Message) -> bool:
        suspect = self._suspect_of(message)
        return suspect is not None and suspect.refused

    def must_go_alone(self, message: Message) -> bool:
        retried = message.historical and self.record_was_refused
        return self.investigating or retried or self._suspect_of(message) is not None

    def sending(self, messages: list[Message]) -> None:
        self._in_flight, self._sent_s = messages, time.monotonic()

    def accepted(self, messages: list[Message]) -> None:
        """All that was in flight has been answered, and the broker took `messages`."""
        self._in_flight = []
        for message in messages:
            self._accepted_any = True
            channel, size = _channel(message), len(message.payload)
            self._largest_accepted[channel] = max(size, self._largest_accepted.get(channel, 0))
            if self._suspect_of(message):
                del self._suspects[channel]
            elif (suspect := self._suspects.get(channel)) and size >= _ABOUT * suspect.size:
                suspect.in_a_row = 0
            if (
                size
                and message.topic in self._refusals
                and self._refusals[message.topic][0] == _kind(message)
            ):
                self._refusals = {t: entry for t, entry in self._refusals.items() if t != message.topic}

    def note_refusal(self, message: Message, reason: str) -> None:
        refusal: RefusedMessage = {"topic": message.topic, "bytes": len(message.payload), "reason": reason}
        if message.topic not in self._refusals:
            log.warning(
                "broker %s: it refuses %d bytes on %s (%s); the rest is sent without that",
                *(self._broker, len(message.payload), message.topic, reason.lower()),
            )
        self._refusals = self._refusals | {message.topic: (_kind(message), refusal)}

    def start_trials(self) -> bool:
        """Let each suspect through whose time has come. Gives whether there was one."""
        lasted_s = time.monotonic() - self._connected_s
        waiting = [s for s in self._suspects.values() if not s.refused and not s.on_trial]
        due = [suspect for suspect in waiting if lasted_s >= suspect.steady_s]
        for suspect in due:
            suspect.on_trial = True
        return bool(due)

    def start_retry(self, *, has_set_aside: bool) -> bool:
        """Give what was refused another try, if it is time. Gives whether it was."""
        now_s = time.monotonic()
        refused = [suspect for suspect in self._suspects.values() if suspect.refused]
        if not (has_set_aside or any(not suspect.on_trial for suspect in refused)):
            if not refused:
                self._retry_pause_s = FIRST_RETRY_S
            self.retrying, self._retry_due_s = False, now_s + self._retry_pause_s
            return False
        if now_s < self._retry_due_s:
            return False
        self._retry_pause_s = min(4 * self._retry_pause_s, _LONGEST_RETRY_S)
        self.retrying, self._retry_due_s = True, now_s + self._retry_pause_s
        for suspect in refused:
            suspect.on_trial = True
        return True

    def all_passed(self) -> None:
        """All that could have ended the last connection has been sent again, one at a time."""
        self._one_by_one = False
        self._suspects = {c: s for c, s in self._suspects.items() if s.refused or not s.on_trial}

    def lost(self, *, hung_up: bool) -> bool:
        """The connection has ended, or never began. Gives whether that told something new."""
        messages, self._in_flight = self._in_flight, []
        if not (messages and hung_up):
            return False
        self._blamed = len(messages) == 1 and self.must_go_alone(messages[0])
        if self._blamed:
            return self._blame(messages[0])
        self._one_by_one = True
        return True

    def _blame(self, message: Message) -> bool:
        channel, size = _channel(message), len(message.payload)
        seen_its_like = self._largest_accepted.get(channel, -1) >= _ABOUT * size
        suspect, is_news = self._suspects.get(channel), True
        if suspect and suspect.matches(message):
            # Where the broker takes nothing at all, it is the broker that has failed.
            is_news = suspect.on_trial and self._accepted_any
            suspect.confirmations += is_news
        elif suspect and suspect.in_a_row and not (seen_its_like and size < _ABOUT * suspect.size):
            suspect.fingerprint, suspect.size = _fingerprint(message), min(size, suspect.size)
            suspect.in_a_row += 1
            may_be_content = seen_its_like or (message.historical and size < _SMALL_BYTES)
            suspect.covers_larger |= suspect.in_a_row >= (_MANY_IN_A_ROW if may_be_content else _FEW_IN_A_ROW)
        else:
            suspect = self._suspects[channel] = _Suspect(_fingerprint(message), size)
        if message.historical and self.record_was_refused:
            suspect.confirmations = _CONFIRMATIONS
        # On a link that keeps dropping, a long transfer is the likeliest to be cut. So the connection must
        # last well over that long without it, and for a time that no periodic fault can keep step with.
        suspect.steady_s = (STEADY_S + 3 * (time.monotonic() - self._sent_s)) * random.uniform(1, 2)
        suspect.on_trial = False
        if suspect.refused:
            self.note_refusal(message, HUNG_UP)
        return is_news

    def _suspect_of(self, message: Message) -> _Suspect | None:
        suspect = self._suspects.get(_channel(message))
        return suspect if suspect and suspect.matches(message) else None


def _channel(message: Message) -> _Channel:
    return message.topic, message.historical


def _kind(message: Message) -> Kind | None:
    return message.record.kind if message.record else None


def _fingerprint(message: Message) -> int:
    """Of the record where there is one: Sparkplug numbers and stamps it anew each time."""
    return zlib.crc32(message.record.body if message.record else message.payload)
