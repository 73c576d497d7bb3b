"""`pvedge calibrate sensor`, `list` and `undo`."""

import csv
import io
import itertools
import re
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from pvedge.calibration.history import load_calibrations
from pvedge.config import load_config
from pvedge.intervals import Intervals
from pvedge.storage.history import Store
from pvedge.times import parse_time
from tests.support.buses import SerialLine, Waveshare, rtu
from tests.support.gateways import gateway, pvedge, succeed
from tests.support.processes import assert_refused
from tests.support.sites import SITE, loops_device, rehearsal, write_config

QUICK = ("--samples", 3)
START_S = parse_time("2026-06-10T00:00:00Z")


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pvedge.cli.live._LONGEST_PAUSE_S", 0.0)
    module = Waveshare(12.0, 15.2)
    with SerialLine(tmp_path / "tty", rtu({1: module})) as line:
        write_config(tmp_path, SITE, loops_device(line.port))
        yield module


def calibrated(tmp_path, quantity, value):
    return load_calibrations(load_config(tmp_path / "site.toml")).line(quantity).at(value)


def test_zero_then_one_point_then_undo(module, tmp_path):
    module.ma[0] = 4.08
    shown = succeed("calibrate", "sensor", "poa_wm2", "--zero")
    assert ["0.00", "W/m²", "7.50", "W/m²", "0.00", "W/m²"] in [row.split() for row in shown.splitlines()]
    module.ma[0] = 12
    succeed("calibrate", "sensor", "poa_wm2", "--reference", 800)
    assert [calibrated(tmp_path, "poa_wm2", x) for x in (7.5, 750)] == pytest.approx([0, 800])
    succeed("calibrate", "sensor", "temp_air_c", "--reference", 21.5)
    assert calibrated(tmp_path, "temp_air_c", -10) == pytest.approx(-8.5)  # shifted, not scaled
    succeed("calibrate", "undo", "poa_wm2")
    assert calibrated(tmp_path, "poa_wm2", 750) == pytest.approx(742.5)
    rows = succeed("calibrate", "list").splitlines()[1:]
    assert [("in force" in row, "undone" in row) for row in rows] == [
        (True, False),
        (False, True),
        (True, False),
    ]
    assert all(datetime.strptime(row.split()[1] + "Z", "%Y-%m-%d%z") for row in rows)


def test_two_points_in_two_commands(module, tmp_path):
    assert_refused(pvedge("calibrate", "sensor", "temp_air_c", "--second", 40), "take one with --first")
    module.ma[1] = 12.16
    succeed("calibrate", "sensor", "temp_air_c", "--first", 0)
    assert_refused(pvedge("calibrate", "sensor", "temp_air_c", "--second", 40), "too close")
    module.ma[1] = 18.24
    succeed("calibrate", "sensor", "temp_air_c", "--second", 40)
    assert [calibrated(tmp_path, "temp_air_c", x) for x in (1, 39)] == pytest.approx([0, 40])


def test_the_guide_takes_a_failed_point_again(module, tmp_path):
    currents = itertools.chain([12.16] * 10, [0], itertools.repeat(18.24))
    module.ma[1] = lambda: next(currents)
    shown = succeed("calibrate", answers=["temp_air_c", "two-point", "", "0", "40,0", "yes", "40", ""])
    assert "open_loop" in shown
    assert [calibrated(tmp_path, "temp_air_c", x) for x in (1, 39)] == pytest.approx([0, 40])


def test_a_certificate_applies_only_to_the_wiring_that_it_was_made_for(module, tmp_path):
    succeed("calibrate", "sensor", "temp_air_c", "--certificate", 4.1, 19.1)
    assert [calibrated(tmp_path, "temp_air_c", (ma - 12) * 6.25) for ma in (4.1, 19.1)] == pytest.approx(
        [-50, 50]
    )
    config = tmp_path / "site.toml"
    config.write_text(config.read_text().replace('"WE700"', '"WE700", range_ma = [4.1, 19.1]'))
    assert calibrated(tmp_path, "temp_air_c", 20) == 20
    config.write_text(config.read_text() + '[mqtt]\nurl = "mqtt://127.0.0.1:1"')
    assert "calibrate it again" in pvedge("check").stdout


@pytest.mark.parametrize(
    ("currents_ma", "flags", "status", "words"),
    [
        ([12, 12.5], ("--reference", 750), 1, "unstable"),
        ([12, 12, 0], ("--reference", 750), 1, "open_loop"),
        ([4.5], ("--reference", 50), 2, "too close"),
        ([12], ("--zero",), 2, "more than a working sensor needs"),
        ([12], ("--reference", 7500), 2, "check the reference's value and unit"),
        ([12], ("--reference", "nan"), 2, "must be a number"),
        ([12], ("--certificate", 20, 4), 2, "in that order"),
        ([12], ("--zero", "--reference", 0), 2, "give one of"),
        ([12], ("--reference", 760, "--dry-run"), 0, "Nothing was saved"),
    ],
)
def test_what_is_refused_changes_nothing(module, tmp_path, currents_ma, flags, status, words):
    currents = itertools.cycle(currents_ma)
    module.ma[0] = lambda: next(currents)
    done = pvedge("calibrate", "sensor", "poa_wm2", *flags)
    assert (done.returncode, words in done.stdout + done.stderr) == (status, True)
    assert not (tmp_path / "state" / "calibration.json").exists()


def test_a_damaged_calibration_file_is_never_overwritten(module, tmp_path):
    (tmp_path / "state").mkdir()
    (path := tmp_path / "state" / "calibration.json").write_text('{"version": 1, "entr')
    assert_refused(pvedge("calibrate", "sensor", "poa_wm2", "--certificate", 4, 19), path, "damaged")
    assert_refused(pvedge("calibrate", "sensor", "poa"), "did you mean")
    assert path.read_text() == '{"version": 1, "entr'


def sunny_days(folder):
    """Stores two days as a sensor reads them that is 8% low and 5 W/m² high. Gives the truth."""
    hours = np.arange(192) / 4 % 24
    true = 900 * np.sin(np.pi * (hours - 4) / 15).clip(0) * np.random.default_rng(0).uniform(0.5, 1, 192)
    with closing(Store(folder / "state")) as store:
        store.add(Intervals(START_S, 900, 192, {"poa_wm2": 0.92 * true + 5}))
    return true


@pytest.mark.parametrize(
    ("header", "row", "late_s", "encoding"),
    [
        ("time,poa_wm2,temp", "{:%Y-%m-%dT%H:%M%z},{:.1f},20", 0, "utf-8"),
        ("Export 01.06.2026\nDatum;Zeit;G (W/m²)", "{0:%d.%m.%Y};{0:%H:%M:%S};{1:.1f}", 0, "cp1252"),
        ("", '"{:%Y/%m/%d %H:%M}"\t{:.1f}', -7200, "utf-16"),
    ],
    ids=["iso", "german", "a logger in UTC"],
)
def test_a_reference_log(module, tmp_path, header, row, late_s, encoding):
    true = sunny_days(tmp_path)
    true[[40, 41, 140]] /= 2  # a shadow on the reference
    stamps = (
        datetime.fromtimestamp(START_S + 300 * n + late_s, ZoneInfo("Europe/Berlin")) for n in range(576)
    )
    text = "\n".join([header, *(row.format(stamp, true[n // 3]) for n, stamp in enumerate(stamps))])
    (tmp_path / "log.csv").write_text(re.sub(r"(;\d+)\.(\d)$", r"\1,\2", text, flags=re.M), encoding)
    shown = succeed("calibrate", "sensor", "poa_wm2", "--log", "log.csv")
    assert [calibrated(tmp_path, "poa_wm2", 0.92 * x + 5) for x in (0, 1000)] == pytest.approx(
        [0, 1000], abs=0.2
    )
    assert ("2h later" in shown) == bool(late_s)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,a,b\n2026-06-10 10:00,1,2\n", "--column with one of: a, b"),
        ("06/10/2026 10:00,1\n", "line 1: cannot be sure of the time"),
        ("2026-06-10 10:00,1\n2026-06-10 10:01,2 W\n", "line 2: '2 W' is not a plain number"),
        ("2020-06-10 10:00,1\n2020-06-10 10:01,2\n", "intervals in common"),
        (
            "".join(f"2026-06-10 {h:02}:{m}0,{h * m * 137 % 900}\n" for h in range(24) for m in range(6)),
            "does not follow",
        ),
        ("hello", "found no row"),
    ],
    ids=range(6),
)
def test_a_log_that_cannot_be_trusted(module, tmp_path, text, words):
    sunny_days(tmp_path)
    (tmp_path / "log.csv").write_text(text)
    assert_refused(pvedge("calibrate", "sensor", "poa_wm2", "--log", "log.csv"), words)


def test_the_daemon_holds_the_port_and_takes_a_change_up(tmp_path, broker):
    def exported():
        rows = csv.DictReader(io.StringIO(succeed("export", "-c", site.config)))
        return [float(row["poa_wm2"]) for row in rows][:4]

    with gateway(tmp_path, broker) as site:
        with closing(Store(site.state)) as store:
            store.add(Intervals(START_S + 32400, 900, 4, {"poa_wm2": np.full(4, 600.0)}))
        with site.running(rehearsal(speed=3)):
            before = site.next("measurement", lambda m: m["values"]["poa_wm2"] == 750)
            command = ("calibrate", "sensor", "poa_wm2", "-c", site.config, *QUICK)
            assert "has taken it up" in succeed(*command, "--reference", 825)
            after = site.next("measurement", lambda m: m["values"]["poa_wm2"] == 825)
            assert exported() == [660] * 4  # no step is left in the history
            succeed(*command, "--reference", 700, "--new-sensor")
            site.next("measurement", lambda m: m["values"]["poa_wm2"] == 700)
            assert exported() == [660] * 4  # the old sensor's history keeps its own calibration
            succeed("calibrate", "-c", site.config, "undo")
            site.next("measurement", lambda m: m["values"]["poa_wm2"] == 825)
    assert after["expected"]["power_w"] / before["expected"]["power_w"] == pytest.approx(1.09, abs=0.02)
