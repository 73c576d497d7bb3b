"""What the parts of `pvedge check` report."""

from collections.abc import Callable, Iterator

from pvedge.config import Config

OK, NOTE, FIX = "ok", "note", "FIX"
# Each finding is one of the three verdicts, and a sentence.
Findings = Iterator[tuple[str, str]]
# A subject, such as "broker", and the function that examines it.
Check = tuple[str, Callable[[Config], Findings]]
