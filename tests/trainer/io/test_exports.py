"""Files as loggers and portals really saved them, against the results that their owners' tools give."""

import numpy as np
import pandas as pd
import pytest

from pvedge.config import load_config
from pvedge.errors import InputError
from pvtrainer.history import ReadOptions, read_history, read_weather
from pvtrainer.io.record import read_record
from pvtrainer.quality.review import review
from tests.support.histories import energy_kwh, site
from tests.support.needs import shared

AMSTERDAM = (52.37, 4.9, "Europe/Amsterdam")
BERLIN = (52.52, 13.4, "Europe/Berlin")
NEW_YORK = (40.71, -74.0, "America/New_York")
ALBUQUERQUE = (35.054, -106.539, "Etc/GMT+7")
GOLDEN = (39.7416, -105.1734, "Etc/GMT+7")
LAS_VEGAS = (36.1952, -115.1582, "America/Los_Angeles")


def export(names, place, capacity_w, *columns, step="60m", **flags):
    paths = [shared(f"data/exports/{name}") for name in names.split()]
    config = site(place, capacity_w, step)
    return review(read_record(paths, config, ReadOptions(columns, **flags), hindsight=True), config)


@pytest.mark.parametrize(
    ("names", "place", "capacity_w", "column", "named", "kwh"),
    [
        ("sma-tripower.csv", AMSTERDAM, 8000, "GridMs.TotW (Avg)", False, 600.5),
        ("sma-sunnybeam.csv", BERLIN, 3300, "E-Total", False, 3.537),
        ("sungrow.csv", BERLIN, 10_000, "PV-Ertrag(W)", False, 6.88),
        ("enphase.csv", NEW_YORK, 5000, "Energy Produced (Wh)", False, 10_255),
        ("toa5-array.dat toa5-weather.dat", ALBUQUERQUE, 6000, "Sys1Wac_Avg", True, 17.23),
        ("pvdaq-golden.csv", GOLDEN, 6000, "dc_power__772", True, 10_419),
        ("pvdaq-lasvegas-2014.csv", LAS_VEGAS, 40_560, "dc_power", True, 70_798),
    ],
)
def test_energy(names, place, capacity_w, column, named, kwh):
    rows = export(names, place, capacity_w, f"power_w={column}").record.rows
    assert energy_kwh(rows) == pytest.approx(kwh, rel=0.001)
    if named:  # the file has two outputs
        with pytest.raises(InputError, match=f"power_w could be .*'{column}'"):
            export(names, place, capacity_w)
    else:
        assert energy_kwh(export(names, place, capacity_w).record.rows) == energy_kwh(rows)


def test_a_peak_is_not_averaged_away():
    assert np.nanmax(export("sma-tripower.csv", AMSTERDAM, 8000).record.rows.get("power_w")) == 8017


def test_drifting_stamps_keep_their_rows_and_the_battery_is_not_the_array():
    rows = export("senec.csv", BERLIN, 10_000).record.rows
    assert (list(rows.columns), rows.step_s, rows.count) == (["power_w"], 300, 21)
    assert rows.get("power_w").max() == pytest.approx(1769, abs=1)


def test_watts_labelled_kilowatts_are_refused_and_the_flag_in_the_message_mends_it():
    with pytest.raises(InputError, match=r"unit kW .* capacity of 6 MW.*Elkor Production Meter, KW:W"):
        export("alsoenergy.csv", NEW_YORK, 6e6)
    air = "temp_air_c=Weather Station 1 (Standard w/ POA GHI), TempF"
    rows = export("alsoenergy.csv", NEW_YORK, 6e6, "power_w=Elkor Production Meter, KW:W", air).record.rows
    assert 5e6 < np.nanmax(rows.get("power_w")) < 6.5e6
    assert rows.get("temp_air_c")[0] == pytest.approx((17.7506661 - 32) / 1.8)


def test_a_logger_and_its_weather_station_are_joined():
    rows = export("toa5-array.dat toa5-weather.dat", ALBUQUERQUE, 6000, "power_w=Sys1Wac_Avg").record.rows
    station = pd.read_csv(shared("data/exports/toa5-weather.dat"), skiprows=[0, 2, 3])
    np.testing.assert_array_equal(rows.get("ghi_wm2"), station.Global_Wm2_Avg)
    assert not rows.has("temp_module_c")  # sixteen candidates, and the logger's own panel is none of them


def test_satellite_columns_in_another_zone_are_left_out():
    reviewed = export("pvdaq-golden.csv", GOLDEN, 6000, "power_w=dc_power__772")
    assert reviewed.record.rows.has("poa_wm2")
    assert not reviewed.record.rows.has("ghi_wm2")
    assert any("behind the sun" in note and "'GHI'" in note for note in reviewed.record.notes)


def test_the_zone_and_the_stamps_side_are_found_from_the_sun():
    reviewed = export("pvdaq-lasvegas-2014.csv", LAS_VEGAS, 40_560, "power_w=dc_power")
    assert any(fault.remedy.endswith("--timezone Etc/GMT+8 --stamps end") for fault in reviewed.clock_faults)


def test_training_drops_the_months_in_which_the_inverters_clock_ran_away():
    options = ReadOptions(("power_w=dc_power",), "Etc/GMT+8", "end")
    path = shared("data/exports/pvdaq-lasvegas-2014.csv")
    rows = read_history([path], site(LAS_VEGAS, 40_560), options, training=True).rows
    table = pd.DataFrame(rows.columns, pd.to_datetime(rows.starts_s, unit="s"))
    assert table.power_w["2014-01":"2014-06"].notna().mean() > 0.999
    assert table.power_w["2014-08":"2014-09"].isna().all()
    assert table.poa_wm2["2014-08":"2014-09"].notna().mean() > 0.8


@pytest.mark.parametrize("name", ["devon", "hebei-01", "hebei-07", "lasvegas-meterless", "surfrad-psu"])
def test_a_clean_site_passes_through(name):
    folder = shared(f"data/sites/{name}")
    config = load_config(folder / "site.toml")
    table = pd.read_csv(folder / "history.csv", index_col="time", parse_dates=True)
    replayed, trained = (
        read_history([folder / "history.csv"], config, ReadOptions(), training=training)
        for training in (False, True)
    )
    table = table.reindex(pd.to_datetime(replayed.rows.starts_s, unit="s", utc=True))
    assert replayed.notes == ()
    for column in table:
        np.testing.assert_array_equal(replayed.rows.get(column), table[column])
    # One logger did freeze, in every column at once, for a day and a half.
    lost = np.isnan(trained.rows.get("ghi_wm2")).sum() - np.isnan(replayed.rows.get("ghi_wm2")).sum()
    assert (lost, len(trained.notes)) == ((138, 4) if name == "hebei-01" else (0, 0))


def test_archived_weather_passes_through():
    path = shared("data/sites/hebei-01/weather.csv")
    weather = read_weather(path)
    np.testing.assert_array_equal(weather.columns["ghi_wm2"], pd.read_csv(path).ghi_wm2)
    assert set(weather.end_s - weather.issued_s) == {86_400}
