"""Recognises replies that come after their timeout, so that a slow device is not taken for a bad cable."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

_REMEMBERED_REQUESTS = 8
_KEPT_BYTES = 1024
_TIMEOUTS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10)
# A device is called slow for this many timeouts after its last late reply.
_TIMEOUTS_EXPLAINED = 8
_MAX_DELAY_S = 30


class Request(NamedTuple):
    device: str
    find: Callable[[bytes], object]
    sent_s: float  # on the monotonic clock


class LateReplies:
    def __init__(self) -> None:
        self._unanswered: deque[Request] = deque(maxlen=_REMEMBERED_REQUESTS)
        self._stray = b""
        self._delay_s: dict[str, float] = {}
        self._timeouts_since: dict[str, int] = {}

    def expect(self, request: Request) -> None:
        """`request` has not been answered in time."""
        self._unanswered.append(request)
        self._timeouts_since[request.device] = self._timeouts_since.get(request.device, 0) + 1
        if self._timeouts_since[request.device] > _TIMEOUTS_EXPLAINED:
            self._delay_s.pop(request.device, None)

    def forget(self, device: str) -> None:
        """The device has answered in time."""
        self._delay_s.pop(device, None)
        self.drop_requests(device)

    def drop_requests(self, device: str) -> None:
        for request in [request for request in self._unanswered if request.device == device]:
            self._unanswered.remove(request)

    def explains(self, data: bytes, heard_s: float) -> bool:
        """Whether `data`, which answers no current request, completes the reply to an earlier one."""
        self._stray = (self._stray + data)[-_KEPT_BYTES:] if self._unanswered else b""
        late = [request for request in self._unanswered if data and request.find(self._stray) is not None]
        for request in late:
            self._unanswered.remove(request)
            self._timeouts_since[request.device] = 0
            # Requests queue up behind a slow reply, so the shortest delay is the device's own.
            delay_s = heard_s - request.sent_s
            self._delay_s[request.device] = min(delay_s, self._delay_s.get(request.device, _MAX_DELAY_S))
        if late:
            self._stray = b""
        return bool(late)

    def delay_s(self, device: str) -> float | None:
        """How long the device takes to answer, if it is known to be slow."""
        return self._delay_s.get(device)


def timeout_advice(delay_s: float, timeout_s: float) -> str:
    """For a device that answers after `delay_s`. The figure is round, so the log need say it only once."""
    enough_s = next((s for s in _TIMEOUTS_S if s >= 1.25 * delay_s and s > timeout_s), _TIMEOUTS_S[-1])
    if enough_s <= timeout_s:
        return "it takes longer than any timeout allows; check what else is polling it"
    return f'set timeout = "{enough_s:g}s"'
