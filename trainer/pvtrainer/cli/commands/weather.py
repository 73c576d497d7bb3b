"""`pvtrainer weather`."""

from pathlib import Path
from typing import Annotated

import typer

from pvedge.cli.common import ConfigOption
from pvedge.config import load_config
from pvedge.config.weather import WeatherSettings
from pvedge.files import atomic_write, check_output
from pvedge.times import format_time
from pvedge.weather.text import weather_lines
from pvtrainer.cli.console import progress_bar
from pvtrainer.cli.reading import HistoryFiles, reads_history
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.io.weather_archive import download


@reads_history
def weather(
    files: HistoryFiles,
    config: ConfigOption,
    out: Annotated[Path, typer.Option("--out", "-o", help="The weather file to write (CSV).")],
    reading: ReadOptions,
) -> None:
    """Download what Open-Meteo forecast for the days of a history."""
    site = load_config(config)
    check_output(out, config, *files)
    rows = read_history(files, site, reading, training=False).rows
    with progress_bar() as progress:
        settings = site.weather or WeatherSettings(source="open-meteo")
        table = download(settings, site.site, rows.start_s, rows.end_s, progress)
    with atomic_write(out) as file:
        file.writelines(line.encode() for line in weather_lines(table))
    first, last = (format_time(time_s)[:10] for time_s in (table.start_s.min(), table.start_s.max()))
    print(f"Wrote {out}: forecasts for {first} to {last}. Weather data by Open-Meteo.com, CC BY 4.0.")
