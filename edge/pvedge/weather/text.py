"""Weather forecasts as text: a CSV, or the same rows as JSON."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pvedge.errors import InputError
from pvedge.tables.plausible import plausible
from pvedge.times import format_time, parse_time
from pvedge.weather.table import WEATHER_QUANTITIES, Weather, usual_step_s, weather_table

MAX_LIVE_BYTES = 2_000_000
_NAME = "the forecast"


def parse_weather(data: bytes, received_s: int) -> Weather:
    """A forecast that has just arrived, so is known by now whatever it says. Raises ValueError."""
    if len(data) > MAX_LIVE_BYTES:
        raise ValueError(f"larger than {MAX_LIVE_BYTES / 1e6:g} MB")
    with suppress(ValueError):
        return _as_written_here(data.decode(), received_s)
    from pvedge.weather.reading import read_forecast

    try:
        return read_forecast(data, _NAME, received_s)
    except InputError as error:
        raise ValueError(str(error).removeprefix(_NAME).lstrip(":, ")) from None


def _as_written_here(text: str, received_s: int) -> Weather:
    """The form that `weather_lines` writes. Raises ValueError for any other.

    The reader of every other form takes 2 MB, which a gateway does not spend to load its own last forecast.
    """
    names, *rows = (line.split(",") for line in text.removesuffix("\n").split("\n"))
    cells = dict(zip(names, zip(*rows, strict=True), strict=True))
    stamps = {name: cells.pop(name) for name in ("time", "issued") if name in cells}
    if "time" not in stamps or "ghi_wm2" not in cells or len(names) != len(stamps) + len(cells):
        raise ValueError("other columns")
    if set(cells) - set(WEATHER_QUANTITIES) or any(s[-1:] != "Z" for own in stamps.values() for s in own):
        raise ValueError("other columns or stamps")
    times_s = {name: np.array(list(map(parse_time, own))) for name, own in stamps.items()}
    columns = {name: plausible(name, np.array([float(c or "nan") for c in cells[name]])) for name in cells}
    start_s = times_s["time"]
    issued_s = np.minimum(times_s.get("issued", np.full(len(start_s), received_s)), received_s)
    return weather_table(start_s, start_s + usual_step_s(start_s), issued_s, columns)


def weather_lines(weather: Weather) -> Iterator[str]:
    """The clean format, with `issued`."""
    yield ",".join(["time", "issued", *WEATHER_QUANTITIES]) + "\n"
    columns = [weather.columns[name] for name in WEATHER_QUANTITIES]
    for start_s, issued_s, *values in zip(weather.start_s, weather.issued_s, *columns, strict=True):
        cells = ["" if math.isnan(value) else f"{value:.6g}" for value in values]
        yield ",".join([format_time(start_s), format_time(issued_s), *cells]) + "\n"
