"""The gateway side of pvedge: sensors in, forecasts out. docs/python.md shows the names below in use."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pvedge.config import load_config
    from pvedge.errors import InputError
    from pvedge.forecast.result import Forecast
    from pvedge.live import SiteForecaster
    from pvedge.model.bundle import load_bundle

__all__ = ["Forecast", "InputError", "SiteForecaster", "load_bundle", "load_config"]

_MODULES = {
    "Forecast": "forecast.result",
    "InputError": "errors",
    "SiteForecaster": "live",
    "load_bundle": "model.bundle",
    "load_config": "config",
}


def __getattr__(name: str) -> object:
    """Each name is loaded on first use, so that a command loads only what it needs."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
