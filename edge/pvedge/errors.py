"""The errors that reach a user as one message."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(Exception):
    """A mistake in usage, configuration or input. The message names the cause. A command exits with 2."""


class RunError(Exception):
    """The input was right and the work still failed. A command exits with 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest right one, or else all of them."""
    import difflib  # the daemon would carry it for a mistake that it never meets

    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), [name.lower() for name in names], n=1)
    if nearest:
        return f"did you mean '{next(name for name in names if name.lower() == nearest[0])}'?"
    return f"use one of: {', '.join(names)}"


def describe(error: Exception) -> str:
    """An error's message, without the number that Python puts before the system's."""
    return (
        f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
    )


@contextmanager
def exit_on_error(program: str) -> Iterator[None]:
    """Turns each foreseen error into one message and an exit status."""
    try:
        yield
    except (InputError, RunError, OSError) as error:
        print(f"{program}: {describe(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
