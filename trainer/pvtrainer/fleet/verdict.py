"""What became of one site."""

from dataclasses import dataclass
from typing import Literal

from pvedge.errors import InputError, RunError

Result = Literal["new", "replaced", "kept", "skipped", "failed"]


@dataclass(frozen=True)
class Verdict:
    """Errors are RMSE over capacity. `skill` is over persistence, of the model that the site now has."""

    result: Result
    note: str
    old_error: float | None = None
    new_error: float | None = None
    skill: float | None = None


def failure(error: Exception) -> Verdict:
    if isinstance(error, OSError) and error.filename:
        return Verdict("failed", f"{error.filename}: {error.strerror}")
    if isinstance(error, InputError | RunError):
        return Verdict("failed", str(error))
    return Verdict("failed", f"unexpected {type(error).__name__}: {error}")
