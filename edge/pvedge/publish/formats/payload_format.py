"""What a payload format is given, and what it must give back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

Kind = Literal["measurement", "forecast", "health"]
# Raises ValueError on a message that is malformed.
Listener = Callable[[bytes], None]


@dataclass(frozen=True)
class Update:
    """One JSON payload. An empty body says that the last one of its kind is too old to count as live."""

    kind: Kind
    body: bytes


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = False
    expiry_s: int | None = None


class PayloadFormat(Protocol):
    """A payload format: turns updates into messages, with no network of its own. One thread calls it."""

    name: str
    client_id: str
    qos: int
    listeners: dict[str, Listener]
    # Topics that stand for all that it publishes, to be checked against the broker's access list.
    sample_topics: tuple[str, ...]
    will_on_disconnect: bool

    def will(self) -> Message:
        """The will of the next CONNECT."""

    def begin(self) -> None:
        """That CONNECT has gone out."""

    def hold_reason(self) -> str | None:
        """Why nothing may be published now, if so. One that arises after publishing ends the connection."""

    def live(self, updates: list[Update]) -> list[Message]:
        """The messages for `updates`, which may be none, and whatever else is due."""

    def delivered(self) -> None:
        """The broker has answered the last result of `live` or `shutdown_messages`."""

    def historical(self, update: Update) -> Message: ...

    def shutdown_messages(self) -> list[Message]: ...
