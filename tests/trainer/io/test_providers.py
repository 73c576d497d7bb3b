"""Files in the layouts of irradiance providers and portals, with made-up numbers."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from pvlib import iotools

from pvedge.errors import InputError
from pvtrainer.history import ReadOptions, read_history, with_weather
from tests.support.histories import as_clean, as_csv, assert_same, energy_kwh, read, save, site, sunny

DENVER = (39.7, -105.2, "America/Denver")
TABLE, HOURLY = sunny(), sunny(step="60min")
POWER = TABLE[["power_w"]]
WEST = sunny(step="60min", place=DENVER).ghi_wm2.tz_convert("Etc/GMT+7")


def lines(head, form, series, foot=""):
    return "\n".join([head, *(form.format(t=t, v=v) for t, v in series.items())]) + "\n" + foot


def assert_as_pvlib(path, theirs, late, quantity="ghi_wm2", place=DENVER):
    """pvlib keeps the stamps as they are, which is `late` after the start of their interval."""
    record = read(path, config=site(place, step="60m"))
    assert_same(record, theirs.shift(freq=-pd.Timedelta(late)).to_frame(quantity))
    return record


def test_nsrdb(tmp_path):
    head = (
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,"
        "Temperature Units,GHI Units\nNSRDB,1,-,-,-,39.7,-105.2,-7,1800,-7,c,w/m2\n"
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Dew Point,,,,"
    )
    path = save(tmp_path, lines(head, "{t.year},{t.month},{t.day},{t.hour},30,999,{v},3,,,,", WEST))
    assert_as_pvlib(path, iotools.read_nsrdb_psm4(path)[0].ghi, "30min")


def test_solaranywhere(tmp_path):
    head = (
        '0,Town,NA,-7,39.7,-105.2,1800,"LatLon Resolution: 0.01 / Averaging Method: End of Period"\n'
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,Clear Sky GHI,IrradianceObservationType"
    )
    path = save(tmp_path, lines(head, "{t:%m/%d/%Y %H:%M},{v},999,AD", WEST.shift(freq="1h")))
    assert_as_pvlib(path, iotools.read_solaranywhere(path)[0].ghi, "1h")


@pytest.mark.parametrize(
    ("head", "form", "raw"),
    [
        ("DATE (MM/DD/YYYY),MST", "{t:%m/%d/%Y,%H:%M}", False),
        ("0,Year,DOY,MST", "0,{t:%Y,%j},{t.hour}00", True),
    ],
)
def test_midc(tmp_path, head, form, raw):
    path = save(tmp_path, lines(f"{head},Global PSP [W/m^2]", form + ",{v:.0f}", WEST))
    assert_as_pvlib(path, iotools.read_midc(path, raw_data=raw)["Global PSP [W/m^2]"], "0h")


@pytest.mark.parametrize(("slope", "minute", "quantity"), [(30, 10, "poa_wm2"), (0, 30, "ghi_wm2")])
def test_pvgis(tmp_path, slope, minute, quantity):
    head = (
        "Latitude (decimal degrees):\t48.1\nLongitude (decimal degrees):\t11.6\nElevation (m):\t520\n"
        f"Radiation database:\tPVGIS-ERA5\n\n\nSlope: {slope} deg. \nAzimuth: 0 deg. \n"
        "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int"
    )
    form = f"{{t:%Y%m%d:%H}}{minute},{{v}},{{v}},0.0,20.0,14.5,2.0,0.0"
    path = save(tmp_path, lines(head, form, HOURLY.ghi_wm2.tz_convert("UTC") / 2, "\nGb(i): Beam (W/m2)\n"))
    theirs = iotools.read_pvgis_hourly(path)[0][["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]]
    assert_as_pvlib(path, theirs.sum(axis=1), f"{minute}min", quantity, (48.1, 11.6, "Europe/Berlin"))


def pairs(stamp, scale=1):
    return [(stamp(t), v * scale) for t, v in POWER.power_w.items()]


def local(time):
    return f"{time:%Y-%m-%d %H:%M:%S}"


def seconds(time):
    return int(time.timestamp())


def values(scale=1):
    return [{"date": t, "value": v} for t, v in pairs(local, scale)]


START = POWER.index[0]
PORTALS = {
    "a unit beside the list": {
        "energy": {"timeUnit": "QUARTER_OF_AN_HOUR", "unit": "Wh", "values": values(0.25)}
    },
    "several meters": {
        "powerDetails": {
            "unit": "kW",
            "meters": [
                {"type": "Consumption", "values": values(5e-4)},
                {"type": "Production", "values": values(1e-3)},
            ],
        }
    },
    "the ends, in seconds": {
        "system_id": 7,
        "intervals": [{"end_at": t + 900, "powr": v} for t, v in pairs(seconds)],
    },
    "pairs": {"success": True, "records": {"Pdc": pairs(lambda t: 1000 * seconds(t))}},
    "stamps as keys": {
        "result": {"watts": dict(pairs(local)), "watt_hours_day": {"2024-06-13": 1, "2024-06-14": 2}}
    },
    "seconds from a start": {
        "Body": {
            "Data": {
                "inverter/1": {
                    "Start": START.isoformat(),
                    "Data": {
                        "EnergyReal_WAC_Sum_Produced": {
                            "Unit": "Wh",
                            "Values": dict(pairs(lambda t: seconds(t) - seconds(START), 0.25)),
                        }
                    },
                }
            }
        }
    },
    "entities": [
        [
            {
                "entity_id": f"sensor.{name}",
                "state": str(v),
                "last_updated": t,
                "attributes": {"unit_of_measurement": "kW"},
            }
            for t, v in pairs(pd.Timestamp.isoformat, scale)
        ]
        for name, scale in (("pv_power", 1e-3), ("grid_power", 4e-4))
    ],
    "columns and rows": {"results": [{"series": [{"columns": ["time", "pv_w"], "values": pairs(local)}]}]},
    "lists": {"time": list(map(local, POWER.index)), "ac_power": POWER.power_w.tolist()},
}


@pytest.mark.parametrize("shape", PORTALS)
def test_json_of_portals(tmp_path, shape):
    assert_same(read(save(tmp_path, json.dumps(PORTALS[shape]), "reply.json")), POWER)


def test_json_lines_and_a_folder_of_replies(tmp_path):
    rows = [json.dumps({"time": t, "data": {"pac": v}}) for t, v in pairs(local)]
    save(tmp_path, "\n".join(rows[:96]), "first.jsonl")
    save(tmp_path, "\n".join(rows[96:]), "second.jsonl")
    save(tmp_path, '{"site": "roof"}', "settings.json")
    assert_same(read(tmp_path), POWER)


@pytest.mark.parametrize(
    "summary",
    [
        "Time,Yield (kWh)\n01/06/2024,30\n02/06/2024,35\n",
        "Time,Power (W)\n2024-06-13 23:59,1500\n2024-06-14 23:59,1400\n",
        "Month,Energy (kWh)\n2024-05,600\n2024-06,700\n",
        "Year,Month,Energy (kWh)\n2024,5,600\n2024,6,700\n",
    ],
)
def test_a_summary_among_the_day_files_is_passed_over(tmp_path, summary):
    for day, rows in POWER.power_w.rename("Power (W)").groupby(POWER.index.day):
        save(tmp_path, as_csv(rows), f"day{day}.csv")
    save(tmp_path, summary, "month.csv")
    record = read(tmp_path)
    assert_same(record, POWER)
    assert re.match(r"passed over \S*month.csv", record.notes[0])


@pytest.mark.parametrize(
    ("header", "per_watt"),
    [("Energy [Ws]", 900), ("Energy_Ws", 900), ("Yield (kJ)", 0.9), ("Power in kW, mean (S/N 7)", 1e-3)],
)
def test_a_unit_anywhere_in_the_header(tmp_path, header, per_watt):
    assert_same(read(save(tmp_path, as_csv((POWER.power_w * per_watt).rename(header)))), POWER)


def test_a_row_of_facts_lends_no_units(tmp_path):
    assert_same(
        read(save(tmp_path, "Capacity,kW,5\n" + as_csv(TABLE.rename(columns={"power_w": "Pac"})))), TABLE
    )


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("Year,DOY,Hour,Minute", "{t:%Y,%j,%H,%M}"),
        ("year,Julian day,Time", "{t:%Y,%j,%H:%M}"),
        ("Year,Day,HHMM", "{t:%Y,%j,%H%M}"),
        ("Date,Time", "{t:%Y-%j,%H:%M}"),
        ("Date,Time", "{t:%Y-%m-%d,%H%M}"),
    ],
)
def test_a_stamp_in_parts(tmp_path, head, form):
    path = save(tmp_path, lines(f"{head},Pac", form + ",{v}", POWER.power_w))
    assert_same(read(path), POWER)
    assert_same(read(path, f"time={head.replace(',', '+')}"), POWER)


def test_a_day_of_the_year_with_its_fraction(tmp_path):
    rows = (f"2024,{t.dayofyear + (t.hour + t.minute / 60) / 24:.5f},{v}\n" for t, v in POWER.power_w.items())
    assert_same(read(save(tmp_path, "Year,DOY,Pac\n" + "".join(rows))), POWER)


@pytest.mark.parametrize(
    "head",
    ["Roof (all times in UTC-3)\ntime,Pac", "time,Pac (W) [GMT-03:00]", "Made 9:00 UTC\ntime -0300,Pac"],
)
def test_an_offset_anywhere_in_the_header(tmp_path, head):
    text = as_csv(POWER.tz_convert("Etc/GMT+3"), header=False)
    assert_same(read(save(tmp_path, f"{head}\n{text}")), POWER)


def test_hourly_means_before_a_log_of_changes_are_not_taken_for_fine_rows(tmp_path):
    fine = sunny("2024-06-15", step="5min").power_w
    rows = pd.concat([HOURLY.power_w, fine[fine.diff() != 0]])
    path = save(tmp_path, lines("entity_id,state,last_changed", "sensor.pv,{v},{t}", rows))
    assert "every 1h, coarser than the 5m" in read(path).notes[-1]
    history = read_history([path], site(), ReadOptions(), training=True)
    assert energy_kwh(history.rows) == pytest.approx(fine.sum() / 12_000)


def weather_of(folder, text, training=False):
    history = read_history([save(folder, as_clean(POWER))], site(), ReadOptions(), training=False)
    history, weather = with_weather(history, save(folder, text, "weather.txt"), site(), training=training)
    return weather, history.notes


def test_weather_as_json_keeps_its_issue_times(tmp_path):
    rows = [
        {"time": t.isoformat(), "issued": "2024-06-12T06:00Z", "ghi_wm2": v, "temp_air_c": None}
        for t, v in HOURLY.ghi_wm2.items()
    ]
    weather, notes = weather_of(tmp_path, json.dumps(rows))
    np.testing.assert_array_equal(weather.columns["ghi_wm2"], HOURLY.ghi_wm2)
    assert (weather.start_s[0], {*weather.issued_s}, notes) == (seconds(START), {seconds(START) - 57_600}, ())


def test_the_weathers_clock_is_held_against_the_sun_and_the_remedy_mends_it(tmp_path):
    text = as_csv(HOURLY.ghi_wm2)
    assert re.search(r"2 h behind the sun.*'time \(Europe/Berlin\)'", weather_of(tmp_path, text)[1][0])
    with pytest.raises(InputError, match="behind the sun"):
        weather_of(tmp_path, text, training=True)
    weather, notes = weather_of(tmp_path, text.replace("time", "time (Europe/Berlin)"), training=True)
    assert (weather.start_s[0], "behind" in notes[0]) == (seconds(START), False)
    ends = as_clean(HOURLY.ghi_wm2.shift(freq="1h"))
    assert "'period_end'" in weather_of(tmp_path, ends)[1][0]
    assert weather_of(tmp_path, ends.replace("time", "period_end"))[1] == ()
