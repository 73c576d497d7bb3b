import contextlib
import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvedge.errors import InputError
from pvedge.tables.numbers import parse_number
from pvtrainer.io.tables import delimited
from tests.support.histories import as_csv, assert_same, read, save, site, sunny

TABLE = sunny()
TEXT = as_csv(TABLE)
BODY = as_csv(TABLE, header=False)
NAMED = "Zeit,Leistung [W],Globalstrahlung [W/m²]\n" + BODY
NOON = TABLE.index[48]


def with_noon(cell):
    table = TABLE.astype(object)
    table.loc[NOON, "power_w"] = cell
    return as_csv(table)


def grouped(group, mark, sep):
    return as_csv(TABLE.map(lambda v: f"{v:,.1f}".translate({44: group, 46: mark})), sep=sep)


SAME = {
    **{
        name: NAMED.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.strip(),
    "tabs": as_csv(TABLE, sep="\t"),
    "bars": as_csv(TABLE, sep="|"),
    "spaces": as_csv(TABLE, "%Y-%m-%dT%H:%M", sep=" ").replace(" ", "   "),
    "padded": TEXT.replace(",", " , "),
    "quoted": as_csv(TABLE, quoting=csv.QUOTE_ALL),
    "sep line": "sep=;\n" + as_csv(TABLE, sep=";"),
    "titles": "Roof, east\nFrom,13.06.2024 00:00\n2024-06-15 08:00,5\n\n" + TEXT,
    "wide title": "Source,Site,Time Zone,GHI Units,Power Units,Version\nA,7,1,w/m2,w,3\n" + TEXT,
    "comments": "# roof\n# exported 2024-07-01\n# " + TEXT,
    "units row": "Time,Output,Global\n,[W],[W/m2]\n,Avg,Avg\n" + BODY,
    "stacked": ",Inverter,Mast\n,SN 17,SN 18\nTime,Power,GHI\n" + BODY,
    "header of two lines": 'Time,"Power\n(W)","GHI\n(W/m2)"\n' + BODY,
    "blank rows": TEXT.replace("\n", "\n\n,,\n"),
    "footer": TEXT + "\nTotal,123456,7890\nExported by the portal, all rights reserved, 2024, v2\n",
    "header again": as_csv(TABLE[:96]) + as_csv(TABLE[96:]),
    "trailing delimiter": "time,power_w,ghi_wm2\n" + BODY.replace("\n", ",\n"),
    "row numbers": TABLE.tz_localize(None).reset_index().to_csv(),
    "zeros after a power cut": TEXT + "\0" * 300,
    "decimal commas": as_csv(TABLE, sep=";", decimal=","),
    "quoted decimal commas": as_csv(TABLE, decimal=","),
    "1,234.5": grouped(",", ".", ","),
    "1.234,5": grouped(".", ",", ";"),
    "1 234,5": grouped("\u202f", ",", ";"),
    "1'234.5": grouped("'", ".", ";"),
    "full width": NAMED.translate({ord(c): ord(c) + 0xFEE0 for c in "[]7"}),
    "exponents": as_csv(TABLE, float_format="%.6E"),
    "units in the cells": as_csv(
        TABLE.assign(power_w=[f"{w / 1000:.4f} kW" if w > 999 else f"{w} W" for w in TABLE.power_w])
    ),
    "an open quote": as_csv(TABLE.assign(note="ok")).replace(",ok", ',"ok', 1),
}


@pytest.mark.parametrize("name", SAME)
def test_the_spelling_of_a_file_does_not_change_its_numbers(tmp_path, name):
    record = read(save(tmp_path, SAME[name]))
    assert_same(record, TABLE)
    assert record.notes == ()


@pytest.mark.parametrize("name", ["decimal commas", "1.234,5", "footer", "header again", "quoted"])
def test_nor_does_where_its_blocks_end(tmp_path, monkeypatch, name):
    monkeypatch.setattr(delimited, "_BLOCK_CHARS", 700)
    monkeypatch.setattr(delimited, "SAMPLE_ROWS", 9)  # all at night
    assert_same(read(save(tmp_path, SAME[name].replace("0,0", "0") if "," in name else SAME[name])), TABLE)


@pytest.mark.parametrize(
    ("encoding", "header"), [("cp1251", "Выработка"), ("gb18030", "总有功"), ("cp1250", "Výkon střechy")]
)
def test_the_header_that_the_user_names_tells_the_code_page(tmp_path, encoding, header):
    assert_same(
        read(save(tmp_path, TEXT.replace("power_w", header).encode(encoding)), f"power_w={header}"), TABLE
    )


@pytest.mark.parametrize(("group", "sep"), [(",", ","), (".", ";"), (",", "\t")])
def test_thousands_without_decimals(tmp_path, group, sep):
    whole = TABLE[["power_w"]].round()
    assert_same(
        read(save(tmp_path, as_csv(whole.map(lambda w: f"{w:,.0f}".replace(",", group)), sep=sep))), whole
    )


def test_three_decimals_after_a_comma_are_not_thousands(tmp_path):
    text = "Zeit;PV [kW]\n13.06.2024 12:00;1,234\n13.06.2024 12:15;2,500\n"
    assert read(save(tmp_path, text)).rows.get("power_w").tolist() == [1234, 2500]


@pytest.mark.parametrize(
    "cell", ["", "--", "NaN", "n/a", "#N/A", "INF", " - ", "#DIV/0!", "Err", -99, -9999, 32767, 327.67, 65535]
)
def test_no_reading_is_a_gap(tmp_path, cell):
    expected = TABLE.copy()
    expected.loc[NOON, "power_w"] = np.nan
    record = read(save(tmp_path, with_noon(cell)))
    assert_same(record, expected)
    if cell == "Err":
        assert "'Err' in line 50" in record.notes[0]


def test_a_sentinel_within_the_plants_range_is_told_by_its_neighbours(tmp_path):
    table = TABLE.copy()
    table.iloc[[4, 5, 30, 48], 0] = 3276.7
    assert_same(read(save(tmp_path, as_csv(table))), table.replace(3276.7, np.nan))
    table = TABLE.copy()
    table.iloc[47:50, 0] = [3200, 3276.7, 3300]
    assert_same(read(save(tmp_path, as_csv(table))), table)


def test_a_line_that_is_cut_or_run_together_is_left_out(tmp_path):
    lines = as_csv(TABLE[:50]).splitlines()
    lines[40] += ",7"
    record = read(save(tmp_path, "\n".join(lines).rpartition(",")[0][:-3]))
    assert_same(record, TABLE[:49].drop(TABLE.index[39]))
    assert "2 lines cut short or too long, first line 41" in record.notes[0]


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: has 5 cells under 3 names"):
        read(save(tmp_path, TEXT.replace(".", ",")))


def test_a_second_table_with_its_columns_swapped_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 98: another table begins"):
        read(save(tmp_path, as_csv(TABLE[:96]) + as_csv(TABLE[96:][["ghi_wm2", "power_w"]])))


def test_repeated_names_are_told_apart_by_the_row_above_or_by_number(tmp_path):
    body = as_csv(TABLE.assign(other=TABLE.power_w / 2), header=False)
    assert_same(read(save(tmp_path, ",Solar,,Battery\nTime,Power,GHI,Power\n" + body)), TABLE)
    path = save(tmp_path, "Time,Power,GHI,Power\n" + body)
    for named in ((), ("power_w=Power",)):
        with pytest.raises(InputError, match="could be 'Power #1', 'Power #2'"):
            read(path, *named)
    assert_same(read(path, "power_w=Power #1"), TABLE)


@given(st.integers(-(10**9), 10**9), st.sampled_from([1, 2, 3, 4]), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouped_number_comes_back(digits, places, style):
    value = digits / 10**places
    assert parse_number(f"{value:,.{places}f}".translate({44: style[0], 46: style[1]}), style[1]) == (
        value,
        None,
    )


@given(
    st.lists(
        st.tuples(st.integers(0, 900), st.integers(0, 30), st.sampled_from([*'",;\n\0-:.9e\t', "", "é"])),
        max_size=6,
    )
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, edits):
    text = as_csv(TABLE[30:60])
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    with contextlib.suppress(InputError):
        rows = read(save(tmp_path_factory.mktemp("damaged"), text), config=site()).rows
        assert not (rows.get("power_w") > 25_000).any()
