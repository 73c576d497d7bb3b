"""What a payload format is given, and what it must give back."""

from collections.abc import Callable
from dataclasses import dataclass, field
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
    # The update that this carries in full, which must be kept if this does not get through.
    record: Update | None = field(default=None, compare=False)
    historical: bool = False


# Whether a message may be sent. A format asks before it counts on one, and sends every one that is admitted.
Admits = Callable[[Message], bool]


class PayloadFormat(Protocol):
    """A payload format: turns updates into messages, with no network of its own. One thread calls it."""

    name: str
    client_id: str
    qos: int
    listeners: dict[str, Listener]
    # Topics that stand for all that it publishes, to be checked against the broker's access list.
    sample_topics: tuple[str, ...]
    will_on_disconnect: bool

    @property
    def takes_history(self) -> bool:
        """Whether the session is far enough for `historical`."""

    def will(self) -> Message:
        """The will of the next CONNECT."""

    def begin(self) -> None:
        """That CONNECT has gone out."""

    def start_over(self) -> None:
        """Send everything again, as on a new connection."""

    def hold_reason(self) -> str | None:
        """Why nothing may be published now, if so. One that arises after publishing ends the connection."""

    def live(self, updates: list[Update], admits: Admits) -> list[Message]:
        """The messages for `updates`, which may be none, and whatever else is due."""

    def delivered(self) -> None:
        """The broker has answered the last result of `live` or `shutdown_messages`."""

    def historical(self, update: Update, admits: Admits) -> Message | None:
        """None where it is not admitted."""

    def shutdown_messages(self) -> list[Message]: ...
