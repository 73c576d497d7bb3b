"""The chart of `pvedge status`."""

import random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pvedge.cli.chart import ASCII, UNICODE, Chart, Series
from pvedge.cli.encoding import shows_unicode, to_ascii
from pvedge.times import HOUR_S, parse_time

MARGIN = 8


def chart(now, zone, power_w, step_s=900, hours_ahead=48):
    """`power_w` is a function of the time, and the band is from half of it to a half more."""
    now_s = parse_time(now)
    past_s, ahead_s = (
        now_s // step_s * step_s + np.arange(first_h * HOUR_S, last_h * HOUR_S, step_s)
        for first_h, last_h in ((-30, 0), (0, hours_ahead))
    )
    forecasts = (Series(ahead_s, step_s, share * power_w(ahead_s)) for share in (1, 0.5, 1.5))
    return Chart(now_s, ZoneInfo(zone), Series(past_s, step_s, power_w(past_s)), "measured", *forecasts)


def column(lines, day, hour):
    """From the bottom up."""
    return "".join(line.ljust(80)[MARGIN + 36 * day + hour * 3 // 2] for line in lines[10:0:-1])


def test_heights_and_times_are_where_the_axes_say():
    def power_w(times_s):
        hours = times_s // HOUR_S % 24 + 2  # in Berlin's summer
        return np.select([hours == 6, hours == 8, hours == 10, hours == 14], [np.nan, 1000, 450, 1300], 0.0)

    lines = chart("2026-06-10T10:00:00Z", "Europe/Berlin", power_w).lines(ASCII)
    assert lines[0].split() == ["kW", "today,", "2026-06-10", "tomorrow,", "2026-06-11"]
    assert [lines[row][:MARGIN].split()[0] for row in (1, 6, 11)] == ["2", "1", "0"]
    assert column(lines, 0, 4) == "_         "
    assert column(lines, 0, 6) == "          "  # a gap is not drawn as zero
    assert column(lines, 0, 8) == "#####     "
    assert column(lines, 0, 10) == "##=       "
    assert column(lines, 0, 14) == column(lines, 1, 14) == "   :::*:::"
    assert lines[11].index("^") == lines[12].index("12:00") == MARGIN + 18


def test_the_day_that_summer_time_ends_keeps_its_clock():
    noon_s = parse_time("2026-10-25T11:00:00Z")
    drawn = chart(
        "2026-10-24T10:00:00Z", "Europe/Berlin", lambda t: 900.0 * (t // HOUR_S == noon_s // HOUR_S)
    )
    assert [hour for hour in range(0, 24, 2) if "*" in column(drawn.lines(ASCII), 1, hour)] == [12]


def test_any_plant_fits_80_columns():
    chance = random.Random(3)
    for _ in range(25):
        peak_w = chance.choice([0, np.nan, -5, 10 ** chance.uniform(-1, 9.5)])
        drawn = chart(
            f"2026-{chance.choice(['03-28', '03-29', '09-05', '12-31'])}T{chance.randrange(24):02}:59:00Z",
            chance.choice(["Europe/Berlin", "Asia/Kathmandu", "America/Santiago", "Pacific/Kiritimati"]),
            lambda times_s, peak_w=peak_w: peak_w * np.sin(times_s / 9000) ** 2,
            chance.choice([60, 900, 3600]),
            chance.choice([1, 48, 168]),
        )
        plain, fine = drawn.lines(ASCII), drawn.lines(UNICODE)
        assert max(map(len, plain + fine)) == 80
        assert "".join(plain).isascii()
        assert {line[MARGIN - 1] for line in plain[1:11]} == {"|"}


@pytest.mark.parametrize(
    ("environment", "unicode"),
    [
        ({"LANG": "de_DE.UTF-8"}, True),
        ({"LC_CTYPE": "UTF-8"}, True),  # as macOS sends it over SSH
        ({"LC_CTYPE": "C.UTF-8"}, False),  # as Python sets it in the C locale
        ({"LANG": "en_GB.utf8", "LC_ALL": "C"}, False),
        ({"LANG": "en_GB.UTF-8", "TERM": "vt100"}, False),
    ],
)
def test_the_locale_decides_on_ascii(monkeypatch, environment, unicode):
    monkeypatch.setattr("os.environ", environment)
    assert shows_unicode() is unicode


def test_units_keep_their_width_in_ascii():
    assert to_ascii("750 W/m² at 20 °C in Zürich") == "750 W/m2 at 20  C in Zurich"
