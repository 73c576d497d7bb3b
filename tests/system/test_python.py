"""The Python interface of both packages, as docs/python.md shows it."""

import re
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import pvedge
import pvtrainer
from tests.support.forecasting import roof_at, roof_forecaster, roof_rows
from tests.support.needs import ROOT
from tests.support.plants import write_history
from tests.support.trainer import pvtrainer as command

NOON = datetime(2026, 6, 10, 11, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


@pytest.fixture
def history(roof, tmp_path):
    path = write_history(tmp_path / "history.csv", roof_rows().between(roof_at(0), roof_at(18)))
    return pvtrainer.read_history(path, roof.config)


def test_both_examples_run_as_written(roof, history, tmp_path):
    shutil.copy(roof.config, tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    notebook, controller = (
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
        for code in examples
    )
    assert 30 < int(re.search(r"ahead: (\d+) W", notebook.stdout)[1]) < 400, notebook.stderr
    assert 1500 < int(re.fullmatch(r"good: (\d+) W in the coming step\n", controller.stdout)[1]) < 2100


@pytest.mark.parametrize("package", [pvedge, pvtrainer])
def test_every_public_name_has_a_docstring_and_is_listed(package):
    listed = (ROOT / "docs/architecture.md").read_text()
    assert [
        name for name in package.__all__ if not getattr(package, name).__doc__ or name not in listed
    ] == []


def test_the_gateway_interface_loads_no_desktop_library():
    code = "from pvedge import *; import sys; print({'pandas', 'scipy', 'pvlib', 'typer'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_backtest_in_any_zone_and_order_gives_what_the_command_gives(roof, history, tmp_path):
    arguments = (
        "--config",
        roof.config,
        "--model",
        roof.bundle,
        "--leads",
        "1h",
        "--out",
        tmp_path / "out.csv",
    )
    assert command("backtest", tmp_path / "history.csv", *arguments).returncode == 0
    table = pvtrainer.backtest(history.tz_convert("Asia/Tokyo")[::-1], roof.config, roof.bundle, leads=["1h"])
    written = pd.read_csv(tmp_path / "out.csv", index_col="start", parse_dates=True)
    assert (str(history.index.tz), str(table.index.tz)) == ("Europe/Berlin", "Asia/Tokyo")
    assert (table.index == written.index).all()
    np.testing.assert_allclose(table["power_w"], written["power_w"], atol=0.001)


def test_fed_means_give_what_the_daemons_forecaster_gives(roof):
    rows = roof_rows().between(roof_at(0), roof_at(2, 10))
    site = pvedge.SiteForecaster(
        pvedge.load_config(roof.config), pvedge.load_bundle(roof.bundle), quantities=rows.columns
    )
    for row, start_s in enumerate(rows.starts_s):
        site.feed(
            datetime.fromtimestamp(start_s, UTC), 15 * MINUTE, **{n: x[row] for n, x in rows.columns.items()}
        )
    ours = site.forecast(datetime.fromtimestamp(rows.end_s, UTC))
    theirs = roof_forecaster(roof, rows, rows.end_s).forecast(rows.end_s, {})
    np.testing.assert_allclose(ours.points.power_w, theirs.points.power_w, rtol=1e-6)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.tz_localize(None), "no time zone"),
        (lambda table: table.reset_index(), "DatetimeIndex"),
        (lambda table: table.rename(columns={"power_w": "power"}), "did you mean 'power_w'"),
        (lambda table: table.assign(power_w="on"), "not a number"),
        (lambda table: pd.concat([table, table]), "repeated time"),
        (lambda table: table[["temp_air_c"]], "needs values in one of"),
        (lambda table: table.iloc[:300], "too little history"),
        (lambda table: table.resample("1h").mean(), "coarser than the step"),
        (lambda table: table.shift(freq="5h"), "behind the sun"),
    ],
)
def test_a_mistaken_table_raises_and_names_the_cause(roof, history, spoil, cause):
    with pytest.raises(pvtrainer.InputError, match=cause):
        pvtrainer.train(spoil(history), roof.config)


@pytest.mark.parametrize(
    ("start", "duration", "values", "cause"),
    [
        (NOON.replace(tzinfo=None), MINUTE, {}, "with a time zone"),
        (NOON - 60 * MINUTE, MINUTE, {}, "in order of time"),
        (NOON, 60, {}, "give a timedelta"),
        (NOON, MINUTE, {"power": 1}, "not one of this forecaster's quantities"),
        (NOON, MINUTE, {"power_w": "n/a"}, "not a number"),
    ],
)
def test_a_mistaken_reading_raises_and_names_the_cause(roof, start, duration, values, cause):
    site = pvedge.SiteForecaster(pvedge.load_config(roof.config), quantities=["power_w"])
    site.feed(NOON, MINUTE, power_w=None)
    with pytest.raises(pvedge.InputError, match=cause):
        site.feed(start, duration, **values)


def test_an_argument_of_the_wrong_type_is_an_input_error(roof):
    config, table = pvedge.load_config(roof.config), pvtrainer.read_history(roof.history, roof.config)[:300]
    for mistake, word in (
        (lambda: pvedge.load_config(None), "path"),
        (lambda: pvedge.load_bundle(config), "path"),
        (lambda: pvedge.SiteForecaster(str(roof.config)), "load_config"),
        (lambda: pvedge.SiteForecaster(config, roof.bundle), "load_bundle"),
        (lambda: pvtrainer.read_history(table, config), "files"),
        (lambda: pvtrainer.read_history(roof.history, config, columns=["power_w"]), "columns"),
        (lambda: pvtrainer.backtest(table, config, table), "model"),
        (lambda: pvtrainer.backtest(table, config, weather=table), "weather"),
        (lambda: pvtrainer.backtest(table, config, leads=4), "leads"),
    ):
        with pytest.raises(pvedge.InputError, match=word):
            mistake()
    assert set(pvtrainer.backtest(table, config, leads=pd.Timedelta("1h")).lead) == {pd.Timedelta("1h")}
