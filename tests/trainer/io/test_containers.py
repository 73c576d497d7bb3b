import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pvedge.errors import InputError
from pvtrainer.io import limits
from pvtrainer.quality.review import review
from tests.support.histories import as_clean, as_csv, assert_same, read, save, site, sunny

TABLE = sunny()
TEXT = as_csv(TABLE)
DAYS = [TABLE.iloc[:96], TABLE.iloc[96:]]


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**pages):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(data)
    return data.getvalue()


def cells(table):
    return [[time.tz_localize(None), *values] for time, *values in table.itertuples()]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(TEXT.encode()),
        zipped(
            **{"b/2.csv": as_csv(DAYS[1]), "1.csv": as_csv(DAYS[0]), "README.txt": "Hello", "logo.png": "?"}
        ),
        zipped(**{"inner.csv.gz": gzip.compress(TEXT.encode()), "__MACOSX/._inner.csv": "\0\5"}),
        workbook(cover=[["Plant report"]], data=[["Roof"], [], ["Time", "Power (W)", "GHI"], *cells(TABLE)]),
        workbook(**{f"day {n}": [["time", *TABLE], *cells(day)] for n, day in enumerate(DAYS)}),
        workbook(a=[["Date", "Time", *TABLE], *([t.date(), t.time(), *rest] for t, *rest in cells(TABLE))]),
        '"TOA5","roof","CR300"\n"TIMESTAMP","RECORD","Pac_Avg","GHI_Avg"\n"TS","RN","W","W/m^2"\n"","","Avg","Avg"\n'
        + "".join(f'"{time}",{n},{power},{ghi}\n' for n, (time, power, ghi) in enumerate(cells(TABLE))),
    ],
    ids=["gzip", "zip", "nested", "xlsx", "a sheet a day", "xlsx date and time", "toa5"],
)
def test_a_container_is_known_by_its_content(tmp_path, content):
    assert_same(read(save(tmp_path, content, "export.dat")), TABLE)


@pytest.mark.parametrize("form", ["zoned", "naive", "text"])
def test_parquet(tmp_path, form):
    pytest.importorskip("pyarrow", exc_type=ImportError)
    index = {"zoned": TABLE.index, "naive": TABLE.index.tz_localize(None), "text": TABLE.index.astype(str)}
    TABLE.set_axis(index[form]).to_parquet(tmp_path / "history.parquet")
    assert_same(read(tmp_path / "history.parquet"), TABLE)
    with pytest.raises(InputError, match="damaged"):
        read(save(tmp_path, (tmp_path / "history.parquet").read_bytes()[:-40], "cut.parquet"))


def test_files_a_folder_and_a_pattern(tmp_path):
    paths = [
        save(tmp_path, as_csv(TABLE.iloc[rows]), f"logs/{n}.csv")
        for n, rows in enumerate([slice(60, None), slice(140)])
    ]
    save(tmp_path, "Exported by the portal", "logs/notes.txt")
    for given in (paths, tmp_path / "logs", tmp_path / "logs" / "*.csv", [*paths, tmp_path / "logs"]):
        assert_same(read(given), TABLE)


def test_a_loggers_files_and_the_gateways_export_follow_each_other(tmp_path):
    ended = DAYS[0].shift(freq="15min").rename(columns={"power_w": "Roof"})
    paths = [save(tmp_path, as_csv(ended), "old.csv"), save(tmp_path, as_clean(DAYS[1]), "new.csv")]
    assert_same(read(paths, "power_w=Roof", stamps="end"), TABLE)


@pytest.mark.parametrize("weather_step", ["5min", "60min"])
def test_weather_at_another_step_comes_onto_the_outputs(tmp_path, weather_step):
    weather = sunny(step=weather_step)[["ghi_wm2"]]
    record = read(
        [save(tmp_path, as_csv(TABLE[["power_w"]])), save(tmp_path, as_csv(weather), "weather.csv")]
    )
    assert_same(record, TABLE[["power_w"]].join(weather.resample("15min").mean()).ffill())


def inverters():
    return [
        TABLE.assign(power_w=share * TABLE.power_w, Inverter=name)
        for name, share in ((101, 0.25), (102, 0.75))
    ]


@pytest.mark.parametrize("by_time", [True, False])
def test_a_row_for_each_inverter_adds_output_and_averages_weather(tmp_path, by_time):
    rows = pd.concat(inverters())
    assert_same(read(save(tmp_path, as_csv(rows.sort_index() if by_time else rows))), TABLE)


def test_a_silent_inverter_leaves_a_gap_and_not_a_dip(tmp_path):
    first, second = inverters()
    record = read(save(tmp_path, as_csv(pd.concat([first, second.drop(TABLE.index[50:53])]))))
    assert_same(record, TABLE[["power_w"]].drop(TABLE.index[50:53]))
    assert "3 intervals" in record.notes[0]


def test_rows_of_the_plants_total_are_not_added_again(tmp_path):
    assert_same(
        read(save(tmp_path, as_csv(pd.concat([*inverters(), TABLE.assign(Inverter="Total")])))), TABLE
    )


def test_a_status_column_is_no_device(tmp_path):
    assert_same(
        read(save(tmp_path, as_csv(TABLE.assign(sky=np.where(TABLE.ghi_wm2 > 700, "sun", "cloud"))))), TABLE
    )


def test_a_file_for_each_inverter_is_a_question(tmp_path):
    paths = [
        save(tmp_path, as_csv(own.power_w.rename("Pac").iloc[rows]), f"inverter{n}-day{day}.csv")
        for n, own in enumerate(inverters())
        for day, rows in enumerate([slice(96), slice(96, None)])
    ]
    with pytest.raises(InputError, match=r'could be .Pac. in .*--column "power_w=Pac\*"'):
        read(paths)
    assert_same(read(paths, "power_w=Pac*"), TABLE[["power_w"]])


def test_twin_inverters_in_two_files_are_not_taken_for_one(tmp_path):
    paths = [
        save(tmp_path, as_csv((TABLE.power_w / 2).rename(f"{name} power")), f"{name}.csv")
        for name in ("East", "West")
    ]
    with pytest.raises(InputError, match=r'add them up with --column "power_w=East power\+West power"'):
        read(paths)
    assert_same(read(paths, "power_w=East power+West power"), TABLE[["power_w"]])
    with pytest.raises(InputError, match="no column 'North power'"):
        read(paths, "power_w=East power+North power")


def test_a_unit_that_changes_between_files_is_reported(tmp_path):
    paths = [save(tmp_path, as_csv(DAYS[n].power_w.rename("Power") / 1000**n), f"{n}.csv") for n in (0, 1)]
    assert "a thousand times smaller on 1 day" in review(read(paths), site()).record.notes[0]


def test_a_row_for_each_sensor(tmp_path):
    sensors = (
        ("pv_power", TABLE.power_w / 1000, "kW"),
        ("ghi", TABLE.ghi_wm2, "W/m²"),
        ("load", TABLE.ghi_wm2, "W"),
    )
    rows = pd.concat(
        pd.DataFrame({"tag": tag, "value": values, "unit": unit}) for tag, values, unit in sensors
    )
    assert_same(read(save(tmp_path, as_csv(rows.sort_index()))), TABLE)
    with pytest.raises(InputError, match="could be 'pv_power', 'ghi', 'load'"):
        read(tmp_path / "history.csv", "power_w=value")


def test_a_log_of_changes_holds_each_value_until_the_next(tmp_path):
    changes = (
        ("09:00:00.2", 1000),
        ("09:00:45.1", 2000),
        ("09:03:00.4", "unavailable"),
        ("09:04:00", 600),
        ("09:05:00", 600),
    )
    lines = [f"sensor.solar_power,{state},2024-06-13T{time}Z\n" for time, state in changes]
    rows = read(save(tmp_path, "entity_id,state,last_changed\n" + "".join(lines))).rows
    np.testing.assert_array_equal(rows.get("power_w"), [1250, 2000, 2000, np.nan, 600, 600])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("time,power_w\n", "a header and no rows"),
        (as_csv(TABLE, header=False), "no header above line 1"),
        ("a,b\n1,2\n3,4\n", "no column of dates"),
        ('[{"time": 1}]', "is not a table"),
        (gzip.compress(TEXT.encode())[:-30], "damaged or cut short"),
        (zipped(**{"a.csv": TEXT})[:-30], "damaged or cut short"),
        (zipped(**{"photo.jpg": "?"}), "holds no CSV"),
        (zipped(**{"xl/workbook.xml": "<"}), "workbook is damaged"),
        (b"\xd0\xcf\x11\xe0 old", "save it as .xlsx"),
        ("x" * 2_000_000, "a line has over"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_is_no_history_is_refused_by_name(tmp_path, content, message):
    with pytest.raises(InputError, match=f"history.csv.*{message}"):
        read(save(tmp_path, content))


def test_a_missing_file_and_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "*.csv")
    with pytest.raises(InputError, match="holds no CSV"):
        read(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(**{"a.csv": data})])
@pytest.mark.parametrize(("limit", "most"), [("MAX_BYTES", len(TEXT) - 1), ("MAX_ROWS", len(TABLE) - 1)])
def test_the_limits_count_what_is_unpacked(tmp_path, monkeypatch, pack, limit, most):
    path = save(tmp_path, pack(TEXT.encode()))
    monkeypatch.setattr(limits, limit, most + 1)
    assert_same(read(path), TABLE)
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(InputError, match="too large: the limit"):
        read(path)


def test_a_gzip_file_that_inflates_like_no_history_is_refused_early(tmp_path):
    with pytest.raises(InputError, match="over 200 times its size"):
        read(save(tmp_path, gzip.compress(b"0" * 10_000_000) * 150))
