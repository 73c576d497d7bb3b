"""The public sites, without their test rows."""

import sys

from pvedge.config import load_config
from pvedge.times import parse_time
from pvtrainer.history import ReadOptions, read_history, read_weather
from tests.support.needs import SHARED


def training_rows(name):
    """The configuration, the rows before the test period, and the weather forecasts if there are any."""
    folder = next(SHARED.glob(f"data/*/{name}"), SHARED / "data" / "sites" / name)
    if not folder.is_dir():
        sys.exit(f"needs the public measurements in {folder}")
    config = load_config(folder / "site.toml")
    rows = read_history(list(folder.glob("history.csv*")), config, ReadOptions(), training=True).rows
    weather = read_weather(folder / "weather.csv") if (folder / "weather.csv").exists() else None
    until_s = parse_time((folder / "test_from.txt").read_text().strip())
    return config, rows.between(rows.start_s, until_s), weather
