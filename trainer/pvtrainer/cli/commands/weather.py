"""`pvtrainer weather`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import ConfigOption
from pvedge.config import load_config
from pvedge.config.weather import WeatherSettings
from pvedge.errors import RunError
from pvedge.files import atomic_write, check_output, fingerprint
from pvedge.times import DAY_S, format_time
from pvedge.weather.table import NO_WEATHER, Weather, join
from pvedge.weather.text import weather_lines
from pvtrainer.cli.console import progress_bar
from pvtrainer.cli.reading import HistoryFiles, reads_history
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.io.weather_archive import Archive

_UNFINISHED = "unfinished"  # says that the output holds only a part of the download


@reads_history
def weather(
    files: HistoryFiles,
    config: ConfigOption,
    out: Annotated[Path, typer.Option("--out", "-o", help="The weather file to write (CSV).")],
    reading: ReadOptions,
) -> None:
    """Download what Open-Meteo forecast for the days of a history.

    If it is cut short, the same command fetches only the rest.
    """
    site = load_config(config)
    check_output(out, config, *files)
    rows = read_history(files, site, reading, training=False).rows
    settings = site.weather or WeatherSettings(source="open-meteo")
    replies, arrived = out.with_name(f"{out.name}.download"), NO_WEATHER
    try:
        with progress_bar() as progress:
            for table in Archive(settings, site.site, replies, progress).download(rows.start_s, rows.end_s):
                arrived = join(arrived, table)
    except RunError as error:
        raise RunError(f"{error}{_keep_unfinished(arrived, out, replies)}") from None
    if len(arrived.start_s):
        _write(arrived, out)
    _remove(replies)
    if not len(arrived.start_s):
        of_model = f" from the model {settings.model}" if settings.model else ""
        raise RunError(f"Open-Meteo has no archived forecasts{of_model} for those days; most start in 2024")
    print(f"Wrote {out}: {_span(arrived)}. Weather data by Open-Meteo.com, CC BY 4.0.")
    if rows.start_s < arrived.start_s.min() - DAY_S:
        print("The archive has nothing for the earlier days of the history. Training uses them without it.")


def _keep_unfinished(arrived: Weather, out: Path, replies: Path) -> str:
    """Write what has arrived, unless that would replace a finished file. Gives the words for the user."""
    if not len(arrived.start_s) or not replies.is_dir():
        return ""
    marker, place = replies / _UNFINISHED, replies
    if not out.exists() or (marker.exists() and marker.read_text() == str(fingerprint(out))):
        _write(arrived, place := out)
        marker.write_text(str(fingerprint(out)))
    return f". The {_span(arrived)} are kept in {place}; the same command fetches only the rest"


def _remove(replies: Path) -> None:
    with suppress(OSError):
        for path in [*replies.glob("????-??-??-*.json"), *replies.glob(_UNFINISHED)]:
            path.unlink()
        replies.rmdir()


def _write(table: Weather, out: Path) -> None:
    with atomic_write(out) as file:
        file.writelines(line.encode() for line in weather_lines(table))


def _span(table: Weather) -> str:
    first, last = (format_time(time_s)[:10] for time_s in (table.start_s.min(), table.start_s.max()))
    return f"forecasts for {first} to {last}"
