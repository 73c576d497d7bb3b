"""The profiles of inverters and meters without SunSpec, sums of registers, and "no value" codes."""

import pytest

from tests.support.buses import Unit, block, words
from tests.support.readers import POWER, over_tcp

UNUSED = [0xFFFF, 0xFFFF]


@pytest.mark.parametrize(
    ("profile", "unit"),
    [
        ("huawei-sun2000", Unit(holding={32064: 0, 32065: 6000, 32080: 0, 32081: 1450})),
        ("sungrow-sg", Unit(inputs={5030: 6000, 5031: 0})),
        ("sungrow-sh", Unit(inputs={5016: 6000, 5017: 0})),
        ("goodwe-et", Unit(holding=block(35105, [0, 3200, 4000, 70, 0, 2800, *UNUSED * 4]))),
        ("sma", Unit(holding={30775: 0, 30776: 6000})),
        ("sma-hybrid", Unit(holding=block(30775, [0, 1500]) | block(31393, [0, 4500, 0, 0]))),
        ("sma-hybrid", Unit(holding=block(30775, [0, 7000]) | block(31393, [0, 0, 0, 1000]))),
        ("victron-gx", Unit(holding=block(808, [1000, 1000, 1000, 500, 0, 0xFFFF]) | {850: 2500})),
        ("eastron-sdm120", Unit(inputs=block(12, words("f", 6000)))),
        ("eastron-sdm630", Unit(inputs=block(52, words("f", -6000)))),
    ],
)
def test_each_profile_gives_the_array_s_power(tmp_path, profile, unit):
    with over_tcp(tmp_path, unit, profile, f'connect_delay = "0s"\n{POWER}') as read:
        assert read() == {"power_w": 6000}
    assert {function for function, _, _ in unit.requests} <= {3, 4}


@pytest.mark.parametrize(
    ("keys", "held", "right"),
    [
        ('type = "int16", scale = 10, sum = [{ address = 0 }, { address = 1, scale = -1 }]', [-5, -45], 400),
        ("sum = [{ address = 0 }, { address = 1 }]", [400, 0xFFFF], "unavailable"),
        ("sum = [{ address = 0 }, { address = 1, optional = true }]", [400, 0xFFFF], 400),
        ("sum = [{ address = 0, optional = true }]", [0xFFFF], "unavailable"),
        ("address = 0, scale = 0.1", [0xFFFF], "unavailable"),
        ("address = 0, scale = 0.1, missing = []", [0xFFFF], 6553.5),
        ('address = 0, type = "int16", scale = 0.1', [0x8000], "unavailable"),
        ('address = 0, type = "int32"', [0x8000, 0], "unavailable"),
        ('address = 0, type = "int32"', [0x7FFF, 0xFFFF], "unavailable"),
        ('address = 0, type = "int32"', UNUSED, -1),
        ('address = 0, type = "uint64"', UNUSED * 2, "unavailable"),
        ('address = 0, type = "float32"', words("f", -3.4e38), "unavailable"),
    ],
)
def test_sums_and_no_value_codes(tmp_path, keys, held, right):
    with over_tcp(
        tmp_path, Unit(holding=block(0, held)), "modbus", f"channels.power_w = {{ {keys} }}"
    ) as read:
        assert read() == {"power_w": right}
