"""The desktop side of pvedge: a site's history in, a model bundle out. See docs/python.md."""

import importlib
from typing import TYPE_CHECKING

from pvedge.errors import InputError, RunError

if TYPE_CHECKING:
    from pvtrainer.api import backtest, read_history, save_bundle, train

__all__ = ["InputError", "RunError", "backtest", "read_history", "save_bundle", "train"]


def __getattr__(name: str) -> object:
    """Loaded on first use, so that `pvtrainer` can still give advice where pandas is not installed."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.api"), name)


def __dir__() -> list[str]:
    return __all__
