"""The gateway's reader, through its two users: the weather file and the reference log."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from pvedge.calibration.reference_log import read_log
from pvedge.errors import InputError
from pvedge.tables.spelling import parse_cell
from pvedge.times import parse_time
from pvedge.weather.text import parse_weather, weather_lines
from tests.support.histories import read, save, site

FIRST_S = parse_time("2026-06-14T10:00:00Z")
TIMES_S, VALUES = [FIRST_S, FIRST_S + 3600, FIRST_S + 7200], [640.5, 1002.0, 75.25]


def rows(header, form, hours=(10, 11, 12), values=VALUES):
    return "\n".join([header, *(form.format(h=h, v=v) for h, v in zip(hours, values, strict=True))]) + "\n"


LOCAL = (12, 13, 14)
# Each says its zone, so it means the same to every reader.
SAVED = {
    "a title": rows("Roof forecast, made 2026-06-13\n\ntime,ghi_wm2", "2026-06-14T{h}:00Z,{v}"),
    "a units row": rows("time,GHI,Wind\n,W/m^2,m/s", "2026-06-14T{h}:00Z,{v},3"),
    "a footer": rows("time,ghi_wm2", "2026-06-14T{h}:00Z,{v}") + "Total,1717.75\n",
    "a zone in the header": rows("Time (UTC),ghi_wm2", "2026-06-14 {h}:00,{v}"),
    "a zone in the units row": rows("Time,GHI\nUTC+2,W/m2", "2026-06-14 {h}:00,{v}", LOCAL),
    "a zone above": rows("Time zone: Europe/Berlin\ntime,ghi_wm2", "2026-06-14 {h}:00,{v}", LOCAL),
    "a bare offset": rows("Time [-05:00],ghi_wm2", "2026-06-14 {h}:00,{v}", (5, 6, 7)),
    "decimal hours": rows("Time (UTC+5.5),ghi_wm2", "2026-06-14 {h}:30,{v}", (15, 16, 17)),
    "percentiles": rows("time,ghi10,ghi,ghi90", "2026-06-14T{h}:00Z,60,{v},1100"),
    "month first": rows('"Date Time, GMT+02:00",ghi_wm2', "6/14/2026 {h}:00 PM,{v}", (12, 1, 2)),
    "the ends": rows("period_end,ghi", "2026-06-14T{h}:00:00.0000000Z,{v}", (11, 12, 13)),
    "whole hours": rows("time,ghi_wm2", "2026-06-14T{h}+02:00,{v}", LOCAL),
    "seconds": rows("time,ghi_wm2", "{h},{v}", TIMES_S),
    "day of year": rows("Year,DOY,MST,Global Horiz [W/m^2]", "2026,165,{h}00,{v}", (3, 4, 5)),
    "kilowatts": rows("time,GHI (kW/m²)", "2026-06-14T{h}:00Z,{v}", values=[0.6405, 1.002, 0.07525]),
    "a spreadsheet": rows(
        "sep=;\nDatum;Zeit (UTC);Globalstrahlung (W/m²);;", "14.06.2026;{h}:00;{v};;",
        values=["640,5", "1.002,0", "75,25"]
    ).replace("\n", "\r\n").encode("cp1252"),
    "unicode text": rows("time\tghi_wm2", "2026-06-14T{h}:00Z\t{v}").encode("utf-16"),
    "json": json.dumps([{"time": t, "ghi_wm2": v} for t, v in zip(TIMES_S, VALUES, strict=True)]),
    "open-meteo": json.dumps(
        {
            "utc_offset_seconds": 7200,
            "hourly_units": {"shortwave_radiation": "W/m²"},
            "hourly": {"time": [f"2026-06-14T{h}:00" for h in (13, 14, 15)], "shortwave_radiation": VALUES},
        }
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", SAVED)
def test_every_reader_takes_a_file_alike(tmp_path, form):
    path = save(tmp_path, SAVED[form])
    weather = parse_weather(path.read_bytes(), FIRST_S)
    history = read(path, config=site(step="60m")).rows
    for times_s, values in (
        (weather.start_s, weather.columns["ghi_wm2"]),
        read_log(path, "ghi_wm2", None, "Asia/Tokyo"),
        (history.starts_s, history.get("ghi_wm2")),
    ):
        assert (times_s.tolist(), values.tolist()) == (TIMES_S, pytest.approx(VALUES))


@pytest.mark.parametrize("cell", ["n/a", "--", "#N/A", "-9999", "error"])
def test_a_bad_cell_of_an_optional_column_costs_only_itself(cell):
    text = f"time,ghi_wm2,temp_air_c\n2026-06-14T10:00Z,640,{cell}\n2026-06-14T11:00Z,n/a,18\n"
    columns = parse_weather(text.encode(), FIRST_S).columns
    np.testing.assert_array_equal([columns["ghi_wm2"], columns["temp_air_c"]], [[640, np.nan], [np.nan, 18]])


def test_the_column_called_time_wins_over_another_of_stamps():
    text = rows("run,time,ghi_wm2", "2026-06-13T{h}:00Z,2026-06-14T{h}:00,{v}")
    assert parse_weather(text.encode(), FIRST_S).start_s.tolist() == TIMES_S


def test_each_row_keeps_its_issue_time_through_a_save():
    text = "issued,time,ghi_wm2\n2026-06-14T06:00Z,2026-06-14T10:00Z,1\n,2026-06-14T11:00Z,2\n"
    weather = parse_weather(f"{text}2026-06-15T00:00Z,2026-06-14T12:00Z,3\n".encode(), FIRST_S)
    again = parse_weather("".join(weather_lines(weather)).encode(), FIRST_S + 86_400)
    assert weather.start_s.tolist() == TIMES_S
    assert weather.issued_s.tolist() == again.issued_s.tolist() == [FIRST_S - 4 * 3600, FIRST_S, FIRST_S]
    assert parse_cell.cache_info().currsize == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,ghi_wm2\n2026-06-14T10:00Z,1\n2026-06-14T11:0", "row 3 is cut short"),
        ('[{"time": "2026-06-14T10:00Z", "ghi_w', "cut short"),
        ("time,ghi_wm2\n2026-06-14T10:00Z,bright\n2026-06-14T11:00Z,2\n", "line 2: 'bright'"),
        ("time,ghi_wm2\n2026-06-14T10:00Z,1\n2026-06-14T25:00Z,2\n", "line 3: .* is not a time"),
        ("time,ghi_wm2\n2026-06-14T10:00Z,640,5\n", "decimal commas"),
        ("time,ghi_wm2\n06/07/2026 10:00,640\n", "day first or month first"),
        ("time,issued,ghi_wm2\n2026-06-14T10:00Z,soon,1\n", "issued"),
        ("time,poa_wm2\n2026-06-14T10:00Z,640\n", "one 'ghi_wm2', and has 'time', 'poa_wm2'"),
        ("time,ghi_wm2 (mV)\n2026-06-14T10:00Z,6\n", "ghi_wm2"),
        ("[" * 100_000, "nested too deeply"),
        ("PK\x03\x04", "save it as CSV"),
        ("", "found no row"),
    ],
    ids=range(12),
)
def test_a_forecast_that_cannot_be_trusted(text, words):
    with pytest.raises(ValueError, match=words):
        parse_weather(text.encode(), FIRST_S)


def test_a_loggers_table_in_the_sites_zone_through_the_end_of_summer_time(tmp_path):
    times = pd.date_range("2026-10-24 22:00", periods=12, freq="30min", tz="UTC")
    lines = [f'"{t:%Y-%m-%d %H:%M:%S}",{n},{n},50' for n, t in enumerate(times.tz_convert("Europe/Berlin"))]
    head = '"TOA5","ref","CR300"\n"TIMESTAMP","RECORD","POA_Avg","T"\n'
    head += '"TS","RN","W/m^2","Deg F"\n"","","Avg","Smp"\n'
    path = save(tmp_path, head + "\n".join(lines) + '\n"2026-10-25 05')
    times_s, values = read_log(path, "poa_wm2", None, "Europe/Berlin")
    assert (times_s.tolist(), values.tolist()) == (times.as_unit("s").asi8.tolist(), list(range(12)))
    assert read_log(path, "temp_air_c", "t", "Europe/Berlin")[1] == pytest.approx([10] * 12)
    with pytest.raises(InputError, match="the unit of 'T' is not one of poa_wm2"):
        read_log(path, "poa_wm2", "T", "Europe/Berlin")


def test_a_damaged_forecast_is_read_or_refused_and_never_crashes():
    rng = np.random.default_rng(0)
    files = [text.encode() if isinstance(text, str) else text for text in SAVED.values()]
    refused = 0
    for _ in range(600):
        data = bytearray(files[rng.integers(len(files))])
        for at in rng.integers(len(data) - 8, size=rng.integers(1, 3)):
            data[at : at + rng.integers(3)] = rng.choice(list(b'09,;."\n-[{e \xff'), rng.integers(3)).tolist()
        try:
            weather = parse_weather(bytes(data), FIRST_S)
        except ValueError:
            refused += 1
        else:
            assert (weather.end_s > weather.start_s).all()
    assert 0 < refused < 600


def test_the_daemon_loads_its_own_last_forecast_without_the_reader():
    kept = "".join(weather_lines(parse_weather(SAVED["a title"].encode(), FIRST_S))).encode()
    script = (
        "import sys, pvedge.daemon.process; from pvedge.weather.text import parse_weather; "
        "print(*parse_weather(sys.stdin.buffer.read(), 0).columns['ghi_wm2'], "
        "'pvedge.tables.names' in sys.modules)"
    )
    said = subprocess.check_output([sys.executable, "-c", script], input=kept)
    assert said.split() == [b"640.5", b"1002.0", b"75.25", b"False"]


@pytest.mark.parametrize(
    ("header", "more"),
    [
        *(
            (f"{name},ghi_wm2", "")
            for name in ("Local time", "time (Europe/Berln)", "Time (IST)", "Time (CET)")
        ),
        ("Time zone: (UTC+01:00) Amsterdam\ntime,ghi_wm2", ""),
        ("time,ghi_wm2,tz", ",+02:00"),
    ],
)
def test_a_forecast_that_says_it_is_local_is_not_read_as_utc(header, more):
    with pytest.raises(ValueError, match="cannot be sure of the time zone"):
        parse_weather(rows(header, "2026-06-14 {h}:00,{v}" + more, LOCAL).encode(), FIRST_S)
    text = rows(header, "2026-06-14 {h}:00+02:00,{v}" + more, LOCAL)
    assert parse_weather(text.encode(), FIRST_S).start_s.tolist() == TIMES_S


@pytest.mark.parametrize(
    "text",
    [rows('"time,ghi_wm2"', '"2026-06-14 {h}:00,{v}"'), rows("time,ghi_wm2,tz", "2026-06-14 {h}:00,{v},UTC")],
    ids=["quoted lines", "a column that says UTC"],
)
def test_other_forecasts_in_utc(text):
    assert parse_weather(text.encode(), FIRST_S).start_s.tolist() == TIMES_S
