"""Inputs that bundles know by another name than the code does.

A bundle names the inputs of its networks, so a name that was released stays in the format for good.
"""

from collections.abc import Iterable

_STORED = {
    "cos_zenith": "sun_up",
    "issue_cos_zenith": "issue_up",
    "target_cos_zenith": "target_up",
}
_IN_CODE = {stored: name for name, stored in _STORED.items()}


def as_stored(names: Iterable[str]) -> tuple[str, ...]:
    """The names that a bundle is written with."""
    return tuple(_STORED.get(name, name) for name in names)


def as_in_code(names: Iterable[str]) -> tuple[str, ...]:
    """The code's names for those that a bundle holds."""
    return tuple(_IN_CODE.get(name, name) for name in names)
