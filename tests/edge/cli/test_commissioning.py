"""`pvedge init`, `check`, `status` and `export`, as an electrician meets them."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from pvedge.config import load_config
from tests.support.buses import SerialLine, Waveshare, rtu
from tests.support.gateways import NO_BROKER, gateway, pvedge, succeed
from tests.support.processes import assert_refused, wait_until
from tests.support.sites import SITE, loops_device, rehearsal, write_config

FLAGS = ("--id", "roof-a", "--latitude", -33.9, "--longitude", 151.2, "--capacity-w", 6600)


@pytest.fixture(autouse=True)
def _in_the_test_s_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pvedge.cli.init.SERVICE_CONFIG", tmp_path / "not installed" / "site.toml")


def test_from_questions_to_a_passing_check(tmp_path, broker):
    with SerialLine(tmp_path / "tty", rtu({3: Waveshare(12, 15.2, 0, 8)})) as line:
        site = [
            "roof a",
            "roof-a",
            "95",
            "48,1",
            "11.6",
            "Europe/Berln",
            "Europe/Berlin",
            "3,000",
            "3000",
            30,
            "",
        ]
        device = ["", "", line.port, "", 3, "", "", "", 4, "no", ""]
        asked = succeed("init", answers=[*site, f"mqtt://127.0.0.1:{broker}", *device])
        report = succeed("check")
    for remedy in (
        "letters, digits",
        "less than or equal to 90",
        "did you mean 'Europe/Berlin'",
        "thousands",
    ):
        assert remedy in asked
    assert (
        load_config(Path("site.toml")).site.latitude,
        "# south is negative" in Path("site.toml").read_text(),
    ) == (48.1, True)
    rows = [row.split() for row in report.splitlines()]
    assert ["ghi_wm2", "12000", "12.000", "750.0", "W/m²", "good"] in rows
    assert ["current_a", "8000", "8.000", "12.50", "A", "good"] in rows
    assert {row[1] for row in rows if row[:1] == ["ok"]} >= {"broker:", "model:", "store:"}


def test_init_from_flags_keeps_text_as_text_and_overwrites_nothing():
    port = '/dev/a "b" \\ # é'
    channels = ("--channel", "ghi_wm2=2:WE300", "--channel", "wind_ms=5:0..60")
    succeed("init", *FLAGS, "--port", port, "--unit", 9, *channels)
    (device,) = load_config(Path("site.toml")).devices
    assert (device.port, device.unit, device.channels["wind_ms"].loop.value(12)) == (port, 9, 30)
    before = Path("site.toml").read_text()
    assert_refused(pvedge("init", *FLAGS), "exists already")
    assert_refused(
        pvedge("init", *FLAGS, "--force", "--port", "x", "--channel", "poa_wm2=9:WE300"), "inputs 1 to 8"
    )
    assert_refused(pvedge("init", *FLAGS[:2], "--force"), "no answer came")
    assert Path("site.toml").read_text() == before
    succeed("init", *FLAGS, "--force", "--port", "tcp://127.0.0.1:1", "--profile", "sunspec")
    assert load_config(Path("site.toml")).quantities == ("power_w", "current_a", "voltage_v")
    assert Path("site.toml.bak").read_text() == before


def test_check_names_each_thing_to_fix(tmp_path):
    absent = '[[device]]\nname = "cell"\nprofile = "imt-si-rs485"\nport = "absent"\nchannels.ghi_wm2 = {}'
    (tmp_path / "model.pvm").write_text("half a download")
    with SerialLine(tmp_path / "tty", rtu({1: Waveshare(0, 15.2)})) as line:
        write_config(
            tmp_path, SITE, '[forecast]\nmodel = "model.pvm"', loops_device(line.port), absent, NO_BROKER
        )
        done = pvedge("check")
    fixes = [row for row in done.stdout.splitlines() if row.startswith("FIX")]
    remedies = ("poa_wm2: no current in the loop", "plug the adapter in", "check [mqtt] url", "copy it again")
    assert all(remedy in fix for remedy, fix in zip(remedies, fixes, strict=True))
    assert (done.returncode, done.stdout.splitlines()[-1]) == (1, "4 to fix.")


def test_check_finds_a_module_at_another_baud(tmp_path):
    with SerialLine(tmp_path / "tty", rtu({1: Waveshare(12, 15.2)}), baud=115200) as line:
        write_config(tmp_path, SITE, loops_device(line.port) + 'timeout = "50ms"', NO_BROKER)
        assert "set baud = 115200" in pvedge("check").stdout


def test_status_and_check_go_through_a_daemon_that_holds_the_port(tmp_path, broker):
    folder = tmp_path / ("a path too long for a socket " * 4)
    folder.mkdir()
    with gateway(folder, broker) as site:
        site.module.ma[1] = 0
        assert "no daemon is running" in pvedge("status", "-c", site.config).stderr
        with site.running(rehearsal()):
            wait_until(lambda: site.status()["forecast"], "it has forecast")
            status = json.loads(succeed("status", "-c", site.config, "--json"))
            text, report = succeed("status", "-c", site.config), pvedge("check", "-c", site.config).stdout
            site.config.write_text(site.config.read_text().replace("unit = 7", "unit = 8"))
            assert "systemctl reload" in pvedge("check", "-c", site.config).stdout
    assert status["channels"]["poa_wm2"] == {
        "value": 750,
        "quality": "good",
        "raw": 12000,
        "ma": 12,
        "advice": None,
    }
    assert (len(status["forecast"]["points"]), status["health"]["model"]["method"]) == (192, "nameplate")
    assert all(words in text for words in ("750.0 W/m²", "2026-06-10 12:00", "channel temp_air_c: open_loop"))
    assert all(words in report for words in ("750.0 W/m²", "temp_air_c: no current"))


def test_under_sudo_the_state_stays_the_daemon_user_s():
    if os.geteuid():
        pytest.skip("needs root, to act as another user")
    folder = Path(tempfile.mkdtemp())  # pytest's own folder is closed to other users
    try:
        folder.chmod(0o755)
        config = write_config(folder, SITE, loops_device("absent"))
        (folder / "state").mkdir(0o750)
        os.chown(folder / "state", 4321, 4321)
        succeed("calibrate", "sensor", "poa_wm2", "-c", config, "--certificate", 4, 19)
        assert {path.stat().st_uid for path in (folder / "state").iterdir()} == {4321}
        assert os.geteuid() == 0
    finally:
        shutil.rmtree(folder)
