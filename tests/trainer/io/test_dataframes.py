"""A table from a notebook is held to the project's units, as a clean file is."""

import numpy as np
import pytest

import pvtrainer
from pvtrainer.history import checked_history
from pvtrainer.io.dataframes import record_of
from tests.support.histories import site, sunny

TABLE = sunny()[["power_w", "ghi_wm2"]].assign(temp_air_c=lambda table: 15 + table.ghi_wm2 / 100)


def checked(table):
    return checked_history(record_of(table), site(), training=False)


@pytest.mark.parametrize(
    ("factor", "remedy"), [(0.001, "if it is in kW"), (1000, "give it in W"), (-1, "as positive")]
)
def test_output_in_another_unit_is_refused(factor, remedy):
    with pytest.raises(pvtrainer.InputError, match=remedy):
        checked(TABLE.assign(power_w=TABLE.power_w * factor))


@pytest.mark.parametrize(
    ("name", "factor", "offset", "unit"),
    [("ghi_wm2", 0.001, 0, "kW/m2"), ("temp_air_c", 1.8, 32, "F"), ("temp_air_c", 1, 273.15, "K")],
)
def test_a_sensor_in_another_unit_is_left_out(name, factor, offset, unit):
    history = checked(TABLE.assign(**{name: TABLE[name] * factor + offset}))
    assert not history.rows.has(name)
    assert f"if it is in {unit}," in history.notes[0]


@pytest.mark.parametrize("code", [-9999, 65535])
def test_a_code_for_no_reading_is_left_out(code):
    coded = np.arange(len(TABLE)) % 9 == 0
    history = checked(TABLE.assign(power_w=TABLE.power_w.mask(coded, code)))
    np.testing.assert_array_equal(history.rows.get("power_w"), TABLE.power_w.mask(coded))
    assert "out of range" in history.notes[0]


def test_sound_values_pass_unchanged_and_so_does_a_night():
    for table in (TABLE, TABLE[:12].assign(power_w=2.0)):
        history = checked(table)
        assert not any("left out" in note for note in history.notes)
        for name in table:
            np.testing.assert_array_equal(history.rows.get(name), table[name])


def test_no_files_and_a_zones_abbreviation_are_input_errors():
    with pytest.raises(pvtrainer.InputError, match="no history files"):
        pvtrainer.read_history([], site())
    with pytest.raises(pvtrainer.InputError, match=r"give UTC\+2"):
        pvtrainer.read_history("history.csv", site(), timezone="CEST")
