"""Columns are chosen by what they hold, and every flag that is offered gives a right result."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from pvedge.errors import InputError
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.io import gathering
from tests.support.histories import as_csv, assert_same, energy_kwh, read, save, site, sunny

TABLE = sunny()
AC = TABLE.power_w
KWH = AC.sum() / 4000
HOURS = pd.Series(TABLE.index.hour + TABLE.index.minute / 60, TABLE.index)
LOAD = (300 + 200 * np.random.default_rng(1).random(len(AC)) + 900 * HOURS.between(18, 22)).round()
SUN = TABLE.ghi_wm2 / TABLE.ghi_wm2.max()
AIR = (17 + 6 * np.sin((HOURS - 10) / 12 * np.pi)).round(1)


def table(folder, columns, name="history.csv"):
    return save(folder, as_csv(pd.DataFrame(columns, TABLE.index)), name)


def offered(message):
    """Each flag for the output as a shell would pass it on, and the energy that stands beside it."""
    found = re.findall(
        r"""--column ("power_w=[^"]*"|'power_w=[^']*')(?: \(peak [^,]*, ([\d.]+) kWh)?""", message
    )
    return [(shlex.split(flag)[0], float(kwh) if kwh else None) for flag, kwh in found]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (LOAD, "about as high by night as by day"),
        (0 * AC, "zero throughout"),
        (1500.0 * HOURS.between(9, 17), "only switches on and off"),
        (0.6 * AC + 500 * ~HOURS.between(6, 21), "not zero at night"),
        ((500 + 3 * LOAD) * HOURS.between(7, 17), "has no dawn and no dusk"),
        (np.roll(AC, 48), "hours apart from the sun"),
        (10 * AC, "does not fit the capacity"),
        (AC.groupby(AC.index.date).cumsum() / 10, "climbs as a counter"),
    ],
    ids=range(8),
)
def test_a_better_name_loses_to_better_values(tmp_path, values, reason):
    record = read(table(tmp_path, {"Active power (W)": values, "Solar (kWh)": AC / 4000}))
    assert_same(record, TABLE[["power_w"]])
    assert re.search(f"not 'Active power \\(W\\)', which .*{reason}", record.notes[0])


def test_a_load_alone_is_refused_unless_it_is_named(tmp_path):
    path = table(tmp_path, {"Power (W)": LOAD})
    with pytest.raises(InputError, match="as high by night as by day"):
        read(path)
    assert "as asked, took 'Power (W)', which is about as high" in read(path, "power_w=Power").notes[0]


def test_a_hybrids_output_is_read_with_a_note_and_under_the_projects_name_without(tmp_path):
    hybrid = 0.6 * AC + 500 * ~HOURS.between(6, 21)
    assert "'Pac' is not zero at night" in read(table(tmp_path, {"Pac": hybrid})).notes[0]
    for values in (hybrid, LOAD):
        record = read(table(tmp_path, {"power_w": values, "PV (W)": AC}))
        assert record.notes == ()
        assert_same(record, values.to_frame("power_w"))


def test_a_wrong_clock_is_not_held_against_the_column(tmp_path):
    path = table(tmp_path, {"Power (W)": np.roll(AC, 32), "Output (W)": LOAD})
    history = read_history([path], site(), ReadOptions(), training=False)
    assert energy_kwh(history.rows) == pytest.approx(KWH)
    assert any("8 h behind the sun" in note for note in history.notes)


def test_a_column_that_looks_right_is_offered_whatever_its_name(tmp_path):
    with pytest.raises(InputError) as error:
        read(table(tmp_path, {"Power": LOAD, "Dach": AC, "Mode": 7 * (AC > 0), "Code": 3000 * (AC > 0)}))
    assert offered(str(error.value)) == [("power_w=Dach", round(KWH, 1))]
    notes = read(table(tmp_path, {"Power (W)": 0.3 * AC, "Feed-in (W)": AC})).notes
    assert offered(" ".join(notes)) == [("power_w=Feed-in (W)", round(KWH, 1))]


def test_a_load_in_one_file_does_not_hide_the_plant_in_another(tmp_path):
    for load in (LOAD, LOAD + 0.5 * AC):
        paths = [
            table(tmp_path, {"Power (W)": load}, "a.csv"),
            table(tmp_path, {"Yield (Wh)": AC / 4}, "b.csv"),
        ]
        assert_same(read(paths), TABLE[["power_w"]])


def test_ac_in_one_file_is_never_added_to_dc_in_another(tmp_path):
    paths = [table(tmp_path, {"AC power": AC / 2}, "a.csv"), table(tmp_path, {"DC power": AC / 1.9}, "b.csv")]
    with pytest.raises(InputError) as error:
        read(paths)
    assert [flag for flag, _ in offered(str(error.value))] == ["power_w=AC power", "power_w=DC power"]


def test_a_long_history_is_loaded_again_if_its_best_name_disappoints(tmp_path, monkeypatch):
    monkeypatch.setattr(gathering, "_SHORT_BYTES", 0)
    for wrong in (LOAD, 0 * AC):
        record = read(table(tmp_path, {"Power (W)": wrong, "Yield (Wh)": AC / 4, "GHI": TABLE.ghi_wm2}))
        assert_same(record, TABLE)


def plant_views(rng):
    """Ways in which loggers show one plant, and columns that are no output at all."""
    count = rng.integers(2, 7)
    shares = rng.dirichlet(np.full(count, 20))
    right = [
        {"AC Power (kW)": AC / 1000},
        {"Pdc": 1.04 * AC},
        {"Garage PV (W)": 0.45 * AC, "Barn PV (W)": 0.55 * AC},
        {"P+ total ($1) [W]": AC, "P+ total ($1) max [W]": 1.3 * AC},
        {f"Inverter {n + 1} Power (W)": share * AC for n, share in enumerate(shares)},
        {f"PV{n + 1} Power (W)": 1.03 * share * AC for n, share in enumerate([*shares, 0])},
        {f"Active power phase {phase} (W)": AC / 3 for phase in "ABC"},
        {"East power (W)": 0.6 * AC, "West power (W)": 0.4 * AC},
        {"Total yield (kWh)": 5000 + (AC.cumsum() - AC) / 4000},
        {"Day energy (Wh)": (AC.groupby(AC.index.date).cumsum() - AC) / 4},
    ]
    wrong = [
        {"Output power (W)": LOAD},
        {"Generator power (W)": 0 * AC},
        {"Pump power (W)": 1500.0 * HOURS.between(9, 17)},
        {"Power 2 (W)": LOAD / 2},
        {"Grid power (W)": LOAD - AC},
        {"Export (W)": (0.5 * AC - LOAD).clip(0)},
        {"Inverter 1 Power limit (W)": 5000 + 0 * AC},
        {"Site power (W)": (AC - LOAD).clip(0)},
        {"DC_POWER": 10 * AC},
    ]
    views = [right[n] for n in rng.permutation(len(right))[: rng.integers(1, 4)]]
    views += [wrong[n] for n in rng.permutation(len(wrong))[: rng.integers(4)]]
    return {name: values for n in rng.permutation(len(views)) for name, values in views[n].items()}


@pytest.mark.parametrize("seed", range(40))
def test_what_is_taken_and_every_flag_that_is_offered_give_the_plants_energy(tmp_path, seed):
    path = table(tmp_path, plant_views(np.random.default_rng(seed)))
    try:
        record = read(path)
    except InputError as error:
        flags = offered(str(error))
        record = None
    assert record or flags
    if record:
        assert energy_kwh(record.rows) == pytest.approx(KWH, rel=0.05)
        flags = offered(" ".join(record.notes))
    for flag, listed_kwh in flags:
        kwh = energy_kwh(read(path, flag).rows)
        assert (kwh, kwh) == (pytest.approx(KWH, rel=0.05), pytest.approx(listed_kwh, abs=0.06)), flag


@pytest.mark.parametrize(
    ("quantity", "header", "values", "kept"),
    [
        ("temp_air_c", "Temperature", AIR, True),
        ("temp_air_c", "Temperature", 28 + 26 * SUN, False),
        ("temp_air_c", "Temperature", 18 + 22 * SUN, False),
        ("temp_air_c", "Temp", 45 + 20 * SUN, False),
        ("temp_air_c", "Ambient temperature (C)", 30 + 35 * SUN, False),
        ("voltage_v", "Voltage (V)", (380 + 60 * SUN) * (AC > 0), True),
        ("voltage_v", "Voltage (V)", 229 + 5 * SUN, False),
        ("voltage_v", "Voltage (V)", (229 + 5 * SUN) * (AC > 0), False),
        ("voltage_v", "DC voltage (V)", 51 + 4 * SUN, False),
        ("current_a", "Current (A)", LOAD / 230, False),
        ("poa_wm2", "Irradiance (W/m2)", LOAD, False),
    ],
    ids=range(11),
)
def test_other_readings_are_judged_too(tmp_path, quantity, header, values, kept):
    record = read(table(tmp_path, {"Pac": AC, header: values}))
    assert record.rows.has(quantity) == kept
    assert [f"left out '{header}'" in note for note in record.notes] == ([] if kept else [True])


def test_a_bare_current_beside_the_mains_voltage_is_not_the_arrays(tmp_path):
    record = read(table(tmp_path, {"Power": AC, "Voltage": 229 + 5 * SUN, "Current": AC / 230}))
    assert (list(record.rows.columns), len(record.notes)) == (["power_w"], 2)


def test_a_dead_sensor_yields_and_a_days_running_sum_of_irradiation_is_a_counter(tmp_path):
    day_sum = (TABLE.ghi_wm2.groupby(AC.index.date).cumsum() - TABLE.ghi_wm2) / 4000
    record = read(
        table(tmp_path, {"Pac": AC, "GHI 1": 0, "GHI 2": TABLE.ghi_wm2, "GHI today (kWh/m2)": day_sum})
    )
    assert_same(record, TABLE)
    assert record.notes == ("ghi_wm2: took 'GHI 2', and not 'GHI 1', which is zero throughout",)
    rows = read(table(tmp_path, {"Pac": AC, "GHI today (kWh/m2)": day_sum})).rows
    np.testing.assert_allclose(rows.get("ghi_wm2")[:-1], TABLE.ghi_wm2[:-1], atol=1e-6)


@pytest.mark.parametrize(
    ("start", "days", "header", "per_watt", "asks"),
    [
        ("2024-12-13", 2, "Production", 1, False),
        ("2024-12-13", 2, "Production", 0.25, True),
        ("2024-06-13", 2, "Output", 0.25, True),
        ("2024-06-01", 35, "Production", 0.25, False),
        ("2024-06-13", 2, "Yield", 1, False),
    ],
)
def test_watts_or_watt_hours_by_the_clear_sky_of_those_dates(tmp_path, start, days, header, per_watt, asks):
    power_w = sunny(start, days).power_w * (2 if "-12-" in start else 1)  # a tilted array gains in winter
    path = save(tmp_path, as_csv((power_w * per_watt).rename(header)))
    if asks:
        with pytest.raises(InputError, match=rf"{header}:W\" \(peak .*{header}:Wh\" \(peak"):
            read(path)
    assert_same(read(path, *[f"power_w={header}:Wh"] * asks), power_w.to_frame())


def test_a_small_named_part_is_not_taken_for_the_plant(tmp_path):
    with pytest.raises(InputError) as error:
        read(table(tmp_path, {"PV Garage (W)": 0.3 * AC, "Barn (W)": 0.7 * AC}))
    assert offered(str(error.value)) == [("power_w=PV Garage (W)+Barn (W)", round(KWH, 1))]


def test_a_pattern_that_adds_ac_to_dc_gets_a_note(tmp_path):
    path = table(tmp_path, {"Pac": 0.3 * AC, "Pdc1": 0.16 * AC, "Pdc2": 0.16 * AC})
    assert "AC to DC" in read(path, "power_w=P*").notes[0]
    assert read(path, "power_w=Pdc*").notes == ()


def test_the_air_in_an_inverters_case_does_not_pass_in_silence(tmp_path):
    case = AIR + 8 + 14 * SUN
    assert not read(table(tmp_path, {"Pac": AC, "Inner ambient temperature": case})).rows.has("temp_air_c")
    assert "unlike the air" in read(table(tmp_path, {"Pac": AC, "Ambient temperature": case})).notes[0]
    assert read(table(tmp_path, {"Pac": AC, "Ambient temperature": AIR})).notes == ()


@pytest.mark.parametrize(
    ("header", "per_w"),
    [
        *((name, 1 / 4000) for name in ("Energy (kW-h)", "PV kW h", "E [kW-hr]", "PV kilowatt-hours")),
        ("Energy (W-s)", 900),
        ("Power kW S", 1 / 1000),
        ("Power W Hall", 1),
    ],
)
def test_energy_written_as_a_product_is_not_power(tmp_path, header, per_w):
    assert energy_kwh(read(table(tmp_path, {header: AC * per_w})).rows) == pytest.approx(KWH, rel=0.001)


def test_a_row_of_facts_just_above_the_header_gives_no_units(tmp_path):
    text = "Tariff unit,kWh\n" + as_csv(pd.DataFrame({"Power": AC}))
    assert_same(read(save(tmp_path, text)), TABLE[["power_w"]])


@pytest.mark.parametrize("header", ["G(h)", "ALLSKY_SFC_SW_DWN"])
def test_a_providers_irradiance_is_not_offered_as_the_output(tmp_path, header):
    record = read(table(tmp_path, {header: TABLE.ghi_wm2, "CLRSKY_SFC_SW_DWN": 2 * TABLE.ghi_wm2}))
    assert_same(record, TABLE[["ghi_wm2"]])
    assert offered(" ".join(record.notes)) == []
