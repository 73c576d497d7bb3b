"""Open-Meteo: its live forecast, and its archive of what was forecast on earlier days."""

import http.client
import json
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

import numpy as np

from pvedge.arrays import Ints
from pvedge.config.site import Site
from pvedge.config.weather import WeatherSettings
from pvedge.errors import InputError
from pvedge.files import decode_text, read_limited
from pvedge.times import HOUR_S
from pvedge.weather.table import Weather, weather_table

_MAX_REPLY_BYTES = 10_000_000
VARIABLES = {
    "ghi_wm2": "shortwave_radiation",
    "temp_air_c": "temperature_2m",
    "humidity_pct": "relative_humidity_2m",
    "wind_ms": "wind_speed_10m",
}


class WeatherError(Exception):
    """The source gave no usable forecast. The message never holds the API key."""

    def __init__(self, message: str, status: int | None = None, retry_after_s: int | None = None) -> None:
        super().__init__(message)
        self.status = status  # HTTP's, where it answered with an error
        self.retry_after_s = retry_after_s


def fetch_forecast(settings: WeatherSettings, site: Site, now_s: int) -> Weather:
    query = {"hourly": ",".join(VARIABLES.values()), "forecast_days": 9}
    hourly = ask(settings, site, settings.url, "api", query)
    return hourly_table(hourly, "", lambda end_s: np.full(len(end_s), now_s))


def ask(settings: WeatherSettings, site: Site, url: str | None, service: str, query: dict[str, Any]) -> Any:
    """The `hourly` part of a reply. Without `url`, from the free or the paid host of `service`."""
    # A named zone would apply one offset to the whole reply, across a clock change too.
    query = query | {"latitude": site.latitude, "longitude": site.longitude, "timezone": "GMT"}
    query |= {"timeformat": "unixtime", "wind_speed_unit": "ms"}
    if settings.model:
        query["models"] = settings.model
    key = api_key(settings)
    if key:
        query["apikey"] = key
    url = url or f"https://{'customer-' if key else ''}{service}.open-meteo.com/v1/forecast"
    status = retry_after_s = None
    try:
        reply = json.loads(_get(f"{url}{'&' if '?' in url else '?'}{urlencode(query)}", settings.timeout_s))
        return reply["hourly"]
    except urllib.error.HTTPError as error:
        status, wait = error.code, error.headers.get("Retry-After", "").strip()
        retry_after_s = int(wait[:9]) if wait.isdecimal() else None
        cause = f"answered {error.code}{_reason(error)}"
    except (OSError, http.client.HTTPException) as error:
        cause = f"cannot be reached: {getattr(error, 'reason', error)}"
    except (ValueError, KeyError, TypeError, RecursionError):
        cause = "sent a reply that is not a forecast"
    raise WeatherError(f"Open-Meteo {cause.replace(key, '...') if key else cause}", status, retry_after_s)


def api_key(settings: WeatherSettings) -> str:
    if settings.api_key_file is None:
        return ""
    key = decode_text(read_limited(settings.api_key_file, 1000, "API key"), settings.api_key_file).strip()
    if not key:
        raise InputError(f"{settings.api_key_file}: is empty; put the API key in it, or remove api_key_file")
    return key


def hourly_table(hourly: Any, suffix: str, issued: Callable[[Ints], Ints]) -> Weather:
    """Radiation is the mean of the hour before its stamp. The rest are instants, so two make a mean."""
    try:
        end_s = np.array(hourly["time"], dtype=np.int64)
        columns = {}
        for quantity, variable in VARIABLES.items():
            values = np.array(hourly.get(variable + suffix, [None] * len(end_s)), dtype=float).reshape(
                end_s.shape
            )
            earlier = np.concatenate([values[:1], values[:-1]])
            columns[quantity] = values if quantity == "ghi_wm2" else (earlier + values) / 2
        return weather_table(end_s - HOUR_S, end_s, issued(end_s), columns)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise WeatherError("Open-Meteo sent a reply that is not a forecast") from None


def _get(url: str, timeout_s: int) -> bytes:
    deadline_s, body = time.monotonic() + timeout_s, b""
    with urllib.request.urlopen(url, timeout=timeout_s) as response:
        # The socket's timeout alone would let a reply trickle in for ever.
        while chunk := response.read1(65536):
            body += chunk
            if time.monotonic() > deadline_s:
                raise TimeoutError("timed out")
            if len(body) > _MAX_REPLY_BYTES:
                raise ValueError("too large")
    return body


def _reason(error: urllib.error.HTTPError) -> str:
    try:
        with error:
            return f": {str(json.loads(error.read(4096))['reason'])[:200]}"
    except (ValueError, KeyError, TypeError, OSError, http.client.HTTPException):
        return ""
