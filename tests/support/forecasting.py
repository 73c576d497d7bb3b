"""The Forecaster, driven without a daemon."""

import tomllib
from functools import cache

import numpy as np

from pvedge.config import Config, load_config
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.options import forecast_options
from pvedge.model.bundle import load_bundle
from pvedge.times import DAY_S
from tests.support.models import ROOF_DAYS, ROOF_START, ROOF_TEST_S
from tests.support.plants import simulate
from tests.support.sites import SITE


def config_of(text=SITE, **site):
    """A configuration, with some keys of [site] replaced."""
    table = tomllib.loads(text)
    return Config.model_validate(table | {"site": table["site"] | site})


def forecaster_of(config, rows, bundle=None, nwp=None):
    """One that has seen `rows`, on a gateway that measures their columns."""
    length_s = rows.detail.step_s if rows.detail else 60
    model, infer = load_served_model(config, bundle and load_bundle(bundle), rows.columns, length_s)
    forecaster = Forecaster(model, infer, forecast_options(config, rows.columns), rows.start_s)
    forecaster.observe(rows, nwp)
    return forecaster


@cache
def roof_rows():
    """The days of the `roof` fixture that training did not see."""
    rows = simulate(config_of(), ROOF_START, ROOF_DAYS)
    return rows.between(ROOF_TEST_S, rows.end_s)


def roof_at(day, hour=0):
    """A time in those days, in UTC. Noon is near hour 11."""
    return int(ROOF_TEST_S + day * DAY_S + hour * 3600)


def roof_forecaster(roof, rows, until_s):
    return forecaster_of(load_config(roof.config), rows.between(rows.start_s, until_s), roof.bundle)


def replayed(config, rows, leads, bundle=None, from_s=None, nwp=None):
    """A backtest's forecasts as columns, with `actual_w` beside them."""
    forecaster = forecaster_of(config, rows.between(rows.start_s, rows.start_s), bundle)
    tables = list(forecaster.replay(rows, np.array(leads), from_s or rows.start_s, nwp))
    table = {name: np.concatenate([part[name] for part in tables]) for name in tables[0]}
    places = (table["start_s"].astype(int) - rows.start_s) // rows.step_s
    return table | {"actual_w": rows.get("power_w")[places]}


def rmse(table):
    return np.sqrt(np.nanmean((table["power_w"] - table["actual_w"]) ** 2))
