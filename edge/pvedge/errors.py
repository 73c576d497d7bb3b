"""The errors that reach a user as one message."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """A mistake in usage, configuration or input. Exit status 2."""


class RunError(Exception):
    """The input was right and the work still failed. Exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest right one, or else all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), [name.lower() for name in names], n=1)
    if nearest:
        return f"did you mean '{next(name for name in names if name.lower() == nearest[0])}'?"
    return f"use one of: {', '.join(names)}"
