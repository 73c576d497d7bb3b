import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvedge.errors import InputError
from pvedge.history_csv import csv_lines
from pvedge.intervals import Intervals
from pvtrainer.history import ReadOptions, read_history, read_weather
from pvtrainer.quality.artefacts import interpolated, stuck_repeats
from pvtrainer.quality.plant import health_findings
from tests.support.histories import as_clean, as_csv, read, save, site, sunny

TABLE = sunny(days=4)
NREL = Path(find_spec("pvanalytics").origin).parent / "data"


def history(folder, text, training=True):
    return read_history([save(folder, text)], site(), ReadOptions(), training=training)


@pytest.mark.parametrize(
    ("values", "dropped", "reason"),
    [
        (np.full(12, 2000.0), range(41, 52), "stuck"),
        (np.linspace(500, 3000, 12).round(1), range(41, 51), "interpolated"),
        ([12_000], [40], "far above"),
    ],
)
def test_training_drops_what_was_not_measured_and_a_backtest_keeps_it(tmp_path, values, dropped, reason):
    table = TABLE.copy()
    table.iloc[40 : 40 + len(values), 0] = values
    trained = history(tmp_path, as_clean(table))
    assert np.flatnonzero(np.isnan(trained.rows.get("power_w"))).tolist() == list(dropped)
    assert [reason in note for note in trained.notes] == [True]
    np.testing.assert_array_equal(
        history(tmp_path, as_clean(table), False).rows.get("power_w"), table.power_w
    )


def test_a_plant_that_grew_in_the_last_days_keeps_its_rows(tmp_path):
    table = sunny(days=200)[["power_w"]]
    table = table.mul(np.where(table.index < "2024-12-27", 1, 8), axis=0)
    assert not np.isnan(history(tmp_path, as_clean(table)).rows.get("power_w")).any()


def test_an_impossible_value_is_not_averaged_in(tmp_path):
    table = sunny(step="5min").assign(temp_air_c=np.tile([19, 21, 850], 192))
    replayed = history(tmp_path, as_clean(table), False)
    assert set(replayed.rows.get("temp_air_c").round(9)) == {20}
    assert "192 values out of range" in replayed.notes[0]


def test_clipping_is_not_stuck_and_a_clear_minute_by_minute_day_is_not_interpolated(tmp_path):
    hours = np.arange(3 * 1440) / 60 % 24
    clear_w = np.minimum(4500 * np.maximum(np.sin((hours - 5.2) / 16 * np.pi), 0) ** 1.3, 4000)
    assert (
        history(tmp_path, as_clean(sunny(days=3, step="1min").assign(power_w=np.round(clear_w)))).notes == ()
    )


@pytest.mark.parametrize("kind", ["stale", "interpolated"])
def test_against_the_faults_that_pvanalytics_has_labelled(kind):
    table = pd.read_csv(NREL / f"ac_power_inv_2173_{kind}_data.csv")
    values, labelled = table.value_normalized.to_numpy(), table[f"{kind}_data_mask"].to_numpy(bool)
    labelled = labelled & (values > 0)  # its labels count the nights too
    found = (
        stuck_repeats(values, 900, 7200) & (values > 0) if kind == "stale" else interpolated(values, 900, 1.0)
    )
    assert (found & labelled).sum() > 0.95 * max(found.sum(), labelled.sum())


def findings(folder, table):
    return " | ".join(health_findings(read(save(folder, as_clean(table))).rows, site()))


def test_findings_about_the_plant_and_its_sensor(tmp_path):
    table = sunny(days=30)
    later = np.arange(len(table)) >= 96 * 15
    assert findings(tmp_path, table) == ""
    assert "no output in daylight" in findings(tmp_path, table.assign(power_w=table.power_w * ~later))
    assert "sensor is dark" in findings(tmp_path, table.assign(ghi_wm2=table.ghi_wm2 * ~later))
    halved = table.assign(ghi_wm2=table.ghi_wm2 / (1 + later))
    assert re.search(r"\+(99|10[01])% around 2024-06-28", findings(tmp_path, halved))
    assert "of what the light should give" in findings(tmp_path, table.assign(power_w=table.power_w / 3))
    assert "clipping: flat at about 2.8 kW" in findings(tmp_path, table.clip(upper=2800))


def test_the_gateways_export_comes_back_unchanged(tmp_path):
    columns = {name: TABLE[name].to_numpy(copy=True) for name in TABLE}
    columns["power_w"][[3, 50, 60]] = -99, 3276.7, 9999
    columns |= {"wind_deg": np.linspace(0, 360, len(TABLE)).round(), "throttled": np.tile([0, 0.25], 192)}
    for values in columns.values():
        values[100:130] = np.nan
    rows = Intervals(int(TABLE.index[0].timestamp()), 900, len(TABLE), columns)
    replayed = history(tmp_path, "".join(csv_lines(rows)), False)
    assert (replayed.rows.start_s, replayed.notes) == (rows.start_s, ())
    np.testing.assert_equal(replayed.rows.columns, columns)


@settings(max_examples=20)
@given(
    st.integers(200, 800),
    st.sampled_from(["clean", "named", "counter"]),
    st.sampled_from([0.4, 0, 2, np.nan]),
)
def test_a_backtests_rows_do_not_depend_on_later_ones(tmp_path_factory, cut, form, factor):
    table = sunny(days=3, step="5min")
    table.iloc[cut - 30 : cut + 30] = 1500.0, 500.0
    table.iloc[cut - 1, 0] = 3276.7
    rows = []
    for scale in (1, factor):
        own = table.mul(np.where(np.arange(len(table)) < cut, 1, scale), axis=0)
        if form == "counter":
            own = (9000 + own.power_w.cumsum().shift(fill_value=0) / 12_000).rename("E-Total (kWh)")
        text = as_clean(own) if form == "clean" else as_csv(own).replace("power_w", "Pac (W)")
        rows.append(history(tmp_path_factory.mktemp("future"), text, False).rows.get("power_w")[: cut // 3])
    np.testing.assert_array_equal(*rows)


def test_weather_with_and_without_its_issue(tmp_path):
    weather = read_weather(
        save(
            tmp_path,
            "\ufefftime;issued;GHI;Air temp (°F)\n2024-06-13T10:00Z;2024-06-13T06:00Z;500,5;50\n"
            "2024-06-13T10:00Z;;400;-999\n2024-06-13T11:00Z;2024-06-13T06:00Z;600;50\n",
        )
    )
    assert ((weather.end_s - weather.issued_s) / 3600).tolist() == [24, 5, 6]
    assert weather.columns["ghi_wm2"].tolist() == [400, 500.5, 600]
    np.testing.assert_allclose(weather.columns["temp_air_c"], [np.nan, 10, 10])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,temp_air_c\n2024-06-13T10:00Z,5\n", "needs the column ghi_wm2"),
        ("time,ghi_wm2\n01/06/2024 10:00,5\n", "begin with the year"),
        ("time,issued,ghi_wm2\n2024-06-13T10:00Z,soon,5\n", "line 2: issued is not a time"),
        ("time,ghi_wm2\n2024-06-13T10:00Z,5\n2024-06-13T11:00Z,bright\n", "'bright' in line 3"),
    ],
)
def test_mistakes_in_a_weather_file(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_weather(save(tmp_path, text))
