"""Prints the lines of `pvedge check`, and counts what is to fix."""

from collections.abc import Iterator
from contextlib import contextmanager

from pvedge.cli.findings import FIX
from pvedge.errors import InputError, RunError, describe


class Verdicts:
    def __init__(self) -> None:
        self._fixes: list[tuple[str, str]] = []

    @property
    def to_fix(self) -> int:
        return len(self._fixes)

    def say(self, verdict: str, subject: str, text: str) -> None:
        print(f"{verdict:<5} {subject}: {text}", flush=True)
        if verdict == FIX:
            self._fixes.append((subject, text))

    def say_once(self, verdict: str, subject: str, text: str) -> None:
        """For a fault that the check may have found already by itself."""
        if subject.startswith("channel "):  # the daemon gives a channel's quality, and the check its name
            quantity, _, device = subject.removeprefix("channel ").partition(" of ")
            text_of_check = f"{quantity}: {text.partition(': ')[2]}"
        else:
            text_of_check = text.partition("; serving ")[0]
            device = subject.removeprefix("device ") if subject.startswith("device ") else ""
        # Several devices may have the same fault, in the same words.
        found = [said for about, said in self._fixes if not device or about == f"device {device}"]
        if not any(text_of_check in said for said in found):
            self.say(verdict, subject, text)

    @contextmanager
    def trying(self, subject: str) -> Iterator[None]:
        """An error is a thing to fix, and the other subjects are still checked."""
        try:
            yield
        except (InputError, RunError, OSError) as error:
            self.say_once(FIX, subject, describe(error))
