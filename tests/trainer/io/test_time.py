from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvedge.errors import InputError
from pvedge.intervals import Intervals, regrid
from pvedge.physics.layout import Layout, Plane
from pvedge.physics.sky import sky_columns
from pvedge.tables.zones import to_utc
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.io.times.cadence import at_step
from pvtrainer.quality.review import review
from tests.support.histories import as_clean, as_csv, assert_same, energy_kwh, read, save, site, sunny

TABLE = sunny()
LOCAL = TABLE.index.tz_localize(None)
EPOCH_S = TABLE.index.as_unit("s").asi8
SERIAL = (LOCAL - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
KOLKATA = (22.6, 88.4, "Asia/Kolkata")


def stamped(table=TABLE, **columns):
    return pd.concat([pd.DataFrame(columns), table.reset_index(drop=True)], axis=1).to_csv(index=False)


@pytest.mark.parametrize(
    "stamp",
    [
        "%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p", "%m-%d-%Y %I:%M%p", "%d-%b-%y %H:%M", "%b %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S %Y",
        "%d %B %Y %H:%M %Z", "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%Y%m%d:%H%M", "%H:%M %d.%m.%Y",
        "%d.%m.%Y %H.%M", "%Y年%m月%d日 %H:%M",
    ],
)  # fmt: skip
def test_written_stamps(tmp_path, stamp):
    assert_same(read(save(tmp_path, as_csv(TABLE, stamp))), TABLE)


BEFORE = LOCAL - pd.Timedelta(minutes=1)
FORMS = {
    "seconds": {"ts": EPOCH_S},
    "milliseconds": {"Timestamp": EPOCH_S * 1000},
    "nanoseconds": {"time": EPOCH_S * 10**9},
    "serial": {"Date": SERIAL},
    "short serial": {"Date": SERIAL.to_numpy().round(4)},
    "serial and fraction": {"Date": SERIAL.astype(int), "Time": SERIAL % 1},
    "two columns": {"Datum": LOCAL.strftime("%d.%m.%Y"), "Uhrzeit": LOCAL.strftime("%H:%M")},
    "date once a day": {"Date": np.where(SERIAL % 1, "", LOCAL.strftime("%Y-%m-%d")), "Time": LOCAL.time},
    "spans": {
        "Date": LOCAL.date,
        "Time": LOCAL.strftime("%H:%M-") + LOCAL.shift(freq="15min").strftime("%H:%M"),
    },
    "five columns": {
        part: getattr(LOCAL, part.lower()) for part in ("Year", "Month", "Day", "Hour", "Minute")
    },
    "24:00": {"time": np.where(SERIAL % 1, LOCAL.strftime("%F %R"), BEFORE.strftime("%F 24:00"))},
    "bare midnight": {"time": LOCAL.strftime("%m/%d/%Y %H:%M").str.removesuffix(" 00:00")},
    "no leading zeros": {"time": [f"{t.month}/{t.day}/{t.year} {t.hour}:{t.minute:02}" for t in LOCAL]},
    "zone in the header": {"Time (UTC+5:30)": TABLE.index.tz_convert("Asia/Kolkata").strftime("%F %T")},
    "end in the header": {"Period end": LOCAL.shift(freq="15min")},
    "end and start": {"End": LOCAL.shift(freq="15min"), "Start": LOCAL},
    "newest first": None,
}


@pytest.mark.parametrize("name", FORMS)
def test_other_forms_of_time(tmp_path, name):
    assert_same(read(save(tmp_path, stamped(**FORMS[name]) if FORMS[name] else as_csv(TABLE[::-1]))), TABLE)


def test_one_days_date_order_is_a_question_that_more_days_answer(tmp_path):
    days = sunny("2024-06-03")
    paths = [
        save(tmp_path, as_csv(day, "%m/%d/%Y %H:%M"), f"{n}.csv")
        for n, day in enumerate((days[:96], days[96:]))
    ]
    with pytest.raises(InputError, match=r"0.csv, line 2: '06/03/2024 00:00' could be .*--date-order mdy"):
        read(paths[0])
    assert_same(read(paths[0], date_order="mdy"), days[:96])
    assert_same(read(paths[0], config=site(date_order="mdy")), days[:96])
    assert_same(read(paths), days)


def test_a_wrong_date_order_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: '13/06/2024 00:00' is no usable date.*--date-order"):
        read(save(tmp_path, as_csv(TABLE, "%d/%m/%Y %H:%M")), date_order="mdy")


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("step", ["15min", "60min"])
@pytest.mark.parametrize("order", ["as logged", "newest first", "by the clock", "ends"])
def test_both_clock_changes(tmp_path, start, step, order):
    table = sunny(start, 3, step)
    table["temp_air_c"] = np.arange(len(table)) / 10  # tells the night's rows apart
    written = {
        "as logged": table,
        "newest first": table[::-1],
        "by the clock": table.tz_localize(None).sort_index(kind="stable"),
        "ends": table.shift(freq=step),
    }[order]
    record = read(save(tmp_path, as_csv(written)), stamps="end" if order == "ends" else None)
    assert_same(record, table)
    assert record.notes == ()


@given(
    st.sampled_from(["Europe/London", "America/Santiago", "Australia/Lord_Howe", "Africa/Casablanca"]),
    st.integers(0, 3000),
)
def test_local_clocks_come_back_as_utc(zone, day):
    times = pd.date_range(
        pd.Timestamp("2015-01-01 12:00") + pd.Timedelta(days=day), periods=48 * 200, freq="30min", tz="UTC"
    )
    utc_s, exists = to_utc(times.tz_convert(zone).tz_localize(None).as_unit("s").asi8, ZoneInfo(zone))
    assert exists.all()
    np.testing.assert_array_equal(utc_s, times.as_unit("s").asi8)


@given(
    st.integers(0, 99),
    st.lists(st.floats(0, 359) | st.just(np.nan), min_size=1),
    st.sampled_from([300, 600, 900]),
)
def test_the_quick_way_to_a_longer_step_gives_the_same_means(first, values, step_s):
    rows = Intervals(150 * first, 150, len(values), dict.fromkeys(("ghi_wm2", "wind_deg"), np.array(values)))
    quick, usual = at_step(rows, step_s), regrid(rows.starts_s, 150, rows.columns, step_s)
    assert (quick.start_s, quick.count) == (usual.start_s, usual.count)
    for name in rows.columns:
        np.testing.assert_allclose(quick.get(name), usual.get(name), atol=1e-9)


def test_an_hourly_file_from_a_half_hour_zone_keeps_its_hours(tmp_path):
    table = sunny(step="60min", place=KOLKATA)
    assert_same(read(save(tmp_path, as_csv(table)), config=site(KOLKATA)), table)


def test_unsorted_and_repeated_rows(tmp_path):
    assert_same(
        read(save(tmp_path, as_csv(pd.concat([TABLE, TABLE[40:70]]).sample(frac=1, random_state=1)))), TABLE
    )


def test_a_twelve_hour_clock_without_am_and_pm_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"several different readings.*AM and PM"):
        read(save(tmp_path, as_csv(TABLE, "%Y-%m-%d %I:%M")))


@pytest.mark.parametrize(("offset_s", "jitter_s"), [(0, 100), (60, 0), (-1, 0), (440, 20), (200, 3)])
def test_stamps_off_the_grid_keep_their_values(tmp_path, offset_s, jitter_s):
    shifts = pd.to_timedelta(
        offset_s + np.random.default_rng(2).integers(-jitter_s, jitter_s + 1, len(TABLE)), "s"
    )
    assert_same(read(save(tmp_path, stamped(time=LOCAL + shifts))), TABLE)


@pytest.mark.parametrize("every_s", [295, 304])
def test_a_drifting_clock_leaves_no_gaps(tmp_path, every_s):
    table = sunny(step=f"{every_s}s")
    rows = read(save(tmp_path, as_csv(table, "%F %T"))).rows
    assert (rows.step_s, np.isnan(rows.get("power_w")).sum()) == (300, 0)
    assert energy_kwh(rows) == pytest.approx(table.power_w.sum() * every_s / 3.6e6, rel=0.005)


@pytest.mark.parametrize(
    "stray", ["1970-01-01 00:05", "2000-01-01 12:05", "2024-06-31 10:00", "2024-06-13 1#:00"]
)
def test_a_stray_stamp_is_left_out_with_a_note(tmp_path, stray):
    lines = as_csv(TABLE).splitlines(keepends=True)
    record = read(save(tmp_path, "".join([*lines[:9], f"{stray},5,5\n", *lines[9:]])))
    assert_same(record, TABLE)
    assert stray[:10] in record.notes[0]


def test_a_logger_that_was_set_to_another_step(tmp_path):
    coarse, fine = sunny(days=1, step="30min"), sunny("2024-06-14", step="5min")
    path = save(tmp_path, as_csv(pd.concat([coarse, fine])))
    kwh = (coarse.power_w.sum() / 2 + fine.power_w.sum() / 12) / 1000
    assert energy_kwh(read(path).rows) == pytest.approx(kwh)
    assert energy_kwh(
        read_history([path], site(step="30m"), ReadOptions(), training=False).rows
    ) == pytest.approx(kwh)
    history = read_history([path], site(), ReadOptions(), training=False)
    assert energy_kwh(history.rows) == pytest.approx(fine.power_w.sum() / 12_000)
    assert "come every 30m, coarser than the 5m of the rest" in history.notes[0]
    assert "longer step than 15m" in history.notes[1]


@pytest.mark.parametrize("training", [True, False])
def test_a_coarse_history_is_refused_with_the_remedy(tmp_path, training):
    with pytest.raises(InputError, match=r'every 1h, coarser than the step of 15m; set step = "60m"'):
        read_history([save(tmp_path, as_csv(sunny(step="60min")))], site(), ReadOptions(), training=training)


def test_daily_totals_are_refused(tmp_path):
    with pytest.raises(InputError, match="a row every 1d"):
        read(save(tmp_path, "Date,Yield (kWh)\n2024-06-13,31\n2024-06-14,12\n2024-06-15,25\n"))


SPRING = sunny("2024-03-01", 60)


def clock_faults(path, *columns, config=None, **flags):
    return review(read(path, *columns, config=config, **flags), config or site()).clock_faults


@pytest.mark.parametrize(
    ("written", "remedy", "flags", "stops"),
    [
        (SPRING.tz_convert("UTC"), "--timezone UTC", {"timezone": "UTC"}, True),
        (SPRING.tz_convert("Etc/GMT-1"), "--timezone Etc/GMT-1", {"timezone": "Etc/GMT-1"}, False),
        (SPRING.tz_convert("Etc/GMT+10"), "--timezone Etc/GMT+10", {"timezone": "UTC-10"}, True),
        (
            SPRING.tz_convert("America/Denver"),
            "--timezone America/Denver",
            {"timezone": "America/Denver"},
            True,
        ),
        (SPRING.shift(freq="15min"), "--stamps end", {"stamps": "end"}, False),
    ],
    ids=["utc", "no summer time", "far west", "other summer time", "ends"],
)
def test_the_sun_finds_the_flag(tmp_path, written, remedy, flags, stops):
    path = save(tmp_path, as_csv(written))
    (fault,) = clock_faults(path)
    assert fault.message.endswith(remedy)
    assert clock_faults(path, **flags) == ()
    assert fault.message in read_history([path], site(), ReadOptions(), training=False).notes
    if stops:
        with pytest.raises(InputError, match="the sun"):
            read_history([path], site(), ReadOptions(), training=True)
    else:
        assert fault.message in read_history([path], site(), ReadOptions(), training=True).notes


@pytest.mark.parametrize("offset", ["Z", "+01:00"])
def test_local_time_that_carries_the_wrong_offset(tmp_path, offset):
    path = save(tmp_path, as_csv(SPRING, f"%Y-%m-%dT%H:%M:%S{offset}"))
    assert clock_faults(path)[0].message.endswith('--column "time=time:Europe/Berlin"')
    assert_same(read(path, "time=time:Europe/Berlin"), SPRING)


def test_a_weather_file_in_another_zone_is_found_and_can_be_told(tmp_path):
    weather = SPRING.ghi_wm2.tz_convert("Etc/GMT+3").rename_axis("Logged")
    paths = [save(tmp_path, as_csv(SPRING.power_w)), save(tmp_path, as_csv(weather), "mast.csv")]
    (fault,) = clock_faults(paths)
    assert "mast.csv: ghi_wm2" in fault.message
    assert fault.message.endswith('--column "time=Logged:Etc/GMT+3"')
    assert clock_faults(paths, "time=Logged:Etc/GMT+3") == ()


def test_a_few_hours_of_output_at_night_are_found(tmp_path):
    assert (
        "while the sun is down"
        in clock_faults(save(tmp_path, as_csv(TABLE[44:52])), timezone="Etc/GMT+10")[0].message
    )


@pytest.mark.parametrize(
    "place",
    [
        (-33.9, 151.2, "Australia/Sydney"),
        (1.3, 103.8, "Asia/Singapore"),
        (69.6, 19, "Europe/Oslo"),
        (-17.8, 178, "Pacific/Fiji"),
    ],
)
@pytest.mark.parametrize(("step", "mount"), [("60min", "east"), ("60min", "tracker"), ("30min", "west")])
def test_a_right_clock_is_left_alone_whichever_way_the_array_faces(tmp_path, place, step, mount):
    planes = {
        "east": Plane(5000, 40, 90),
        "west": Plane(5000, 40, 270),
        "tracker": Plane(5000, 0, 0, "dual-axis"),
    }
    table = sunny("2023-01-01", 365, step, place)
    sky = sky_columns(
        Layout(*place[:2], 0, (planes[mount],)), table.index.as_unit("s").asi8, pd.Timedelta(step).seconds
    )
    clouds = np.random.default_rng(3).uniform(0.4, 1, len(table))
    table = pd.DataFrame(
        {"power_w": np.minimum(4.5 * sky["sky_plant_wm2"] * clouds, 3500).round()}, table.index
    )
    history = read_history(
        [save(tmp_path, as_clean(table))], site(place, step="60m"), ReadOptions(), training=True
    )
    assert history.notes == ()


def test_a_backtest_leaves_out_weather_whose_rows_reach_past_its_step(tmp_path):
    table = sunny()
    hourly = table[["ghi_wm2"]].resample("1h").mean()
    paths = [save(tmp_path, as_csv(table[["power_w"]])), save(tmp_path, as_csv(hourly), "weather.csv")]
    trained, tested = (read_history(paths, site(), ReadOptions(), training=flag) for flag in (True, False))
    assert trained.rows.has("ghi_wm2")
    assert not tested.rows.has("ghi_wm2")
    assert "would show a backtest the future" in " ".join(tested.notes)


def test_a_sparse_column_of_a_clean_file_reaches_a_backtest_as_it_is(tmp_path):
    table = sunny()
    table["ghi_wm2"] = table.ghi_wm2[::4]
    rows = read_history([save(tmp_path, as_clean(table))], site(), ReadOptions(), training=False).rows
    np.testing.assert_array_equal(rows.get("ghi_wm2"), table.ghi_wm2)
