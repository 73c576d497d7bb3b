"""The demo's site: NREL's SERF East array in Golden, Colorado, with the data that pvanalytics ships."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd

from pvedge.intervals import Intervals, regrid
from pvedge.times import HOUR_S, parse_time

SITE_ID, TIMEZONE = "serf-east", "America/Denver"
TRAINED_UNTIL_S = parse_time("2016-10-01T00:00:00-06:00")
DAY_START_S = parse_time("2016-10-08T06:00:00-06:00")
DAY_END_S = DAY_START_S + 13 * HOUR_S
STEP_S = 900

SITE = f"""\
[site]
id = "{SITE_ID}"
latitude = 39.742
longitude = -105.1727
altitude_m = 1800
timezone = "{TIMEZONE}"

[[array]]
capacity_w = 5400
tilt_deg = 45
azimuth_deg = 158
vmp_v = 350  # assumed, to show a current: the data has none
"""

GATEWAY = """
[forecast]
model = "model.pvm"

[[device]]
name = "loops"
profile = "waveshare-ai8"
port = "{port}"
poll = "1m"
channels.ghi_wm2 = {{ input = 1, sensor = "WE300" }}
channels.temp_air_c = {{ input = 2, sensor = "WE700" }}

[mqtt]
url = "mqtt://127.0.0.1:{broker_port}"
measurement_every = "15m"

[store]
dir = "{state}"
"""


def serf_history() -> Intervals:
    """Metered power, with irradiance and temperature from a satellite (NREL's NSRDB)."""
    package = importlib.util.find_spec("pvanalytics")  # not imported, which would take seconds
    assert package is not None
    folder = Path(str(package.origin)).with_name("data")
    power, weather = (
        pd.read_csv(folder / f"serf_east_{name}.csv", index_col="measured_on")
        for name in ("15min_ac_power", "psm3_data")
    )
    table = power.join(weather)
    names = {"power_w": "ac_power", "ghi_wm2": "ghi", "temp_air_c": "temp_air"}
    columns = {name: table[header].to_numpy(float) for name, header in names.items()}
    return regrid(np.array([parse_time(stamp) for stamp in table.index]), STEP_S, columns, STEP_S)
