"""How long a device must be left alone before a request. Both pauses are found by trial.

A longer pause costs time, and the silence that prompted it may have had another cause. So each is tried
one step shorter again after an hour.
"""

import time

from pvedge.times import HOUR_S

_TURNAROUND_STEPS_S = (0.02, 0.05, 0.12, 0.3)
_LOSS_OUTWEIGHED_BY_AN_ANSWER = 0.25
_CONNECT_DELAY_STEPS_S = (2.0, 5.0, 10.0)
_SHORTEN_AFTER_S = HOUR_S


class _Pause:
    def __init__(self, least_s: float, steps_s: tuple[float, ...]) -> None:
        self._steps_s = (least_s, *(step_s for step_s in steps_s if step_s > least_s))
        self._step = 0
        self._changed_s = 0.0

    def seconds(self) -> float:
        if self._step and time.monotonic() - self._changed_s > _SHORTEN_AFTER_S:
            self._go_to(self._step - 1)
        return self._steps_s[self._step]

    def _go_to(self, step: int) -> None:
        self._step, self._changed_s = step, time.monotonic()


class Turnaround(_Pause):
    """The quiet between the last reply on the bus and the next request to one device."""

    def __init__(self, least_s: float) -> None:
        super().__init__(least_s, _TURNAROUND_STEPS_S)
        self._losses = 0.0  # recent ones, less what the answers since have outweighed
        self._was_answered = True

    def answered(self, quiet_s: float) -> None:
        """The device answered a request that followed `quiet_s` of quiet."""
        self._was_answered = True
        if quiet_s < self._steps_s[min(self._step + 1, len(self._steps_s) - 1)]:
            self._losses = max(self._losses - _LOSS_OUTWEIGHED_BY_AN_ANSWER, 0)

    def unanswered(self, quiet_s: float) -> None:
        was_answered, self._was_answered = self._was_answered, False
        longer = [step for step, step_s in enumerate(self._steps_s) if step_s > quiet_s]
        if not longer:
            if not was_answered:  # silent even after the longest pause, so the pause is not the cause
                self._go_to(0)
            return
        # Noise loses a reply now and then, and deafness many. The shortest step is cheap enough for either.
        self._losses += 1
        if self._losses > 1 or self._steps_s[longer[0]] <= _TURNAROUND_STEPS_S[0]:
            self._go_to(longer[0])
            self._losses = 1.0  # so the next loss, if it comes soon, is a further step


class ConnectDelay(_Pause):
    """The quiet between making a TCP connection and its first request."""

    def __init__(self, least_s: float, timeout_s: float) -> None:
        # A short timeout says that the device is quick, and that long waits are unwanted.
        super().__init__(least_s, tuple(sorted({min(s, 10 * timeout_s) for s in _CONNECT_DELAY_STEPS_S})))

    @property
    def is_longest(self) -> bool:
        return self._step == len(self._steps_s) - 1

    def unanswered(self) -> None:
        """A connection has ended without one reply."""
        self._go_to((self._step + 1) % len(self._steps_s))
