"""Whatever is wrong shows in `pvedge check` and in `pvedge status`, with its remedy."""

import copy
import json
import os
import random
import shutil
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from pvedge.cli.check_service import check_service
from pvedge.cli.faults import health_faults
from pvedge.cli.systemd import sandbox_settings
from pvedge.config import load_config
from pvedge.config.digest import digests
from pvedge.daemon.control import ControlServer, ask
from pvedge.intervals import Intervals
from pvedge.storage.history import Store
from pvedge.times import parse_time
from pvedge.version import VERSION
from tests.support.gateways import NO_BROKER, gateway, pvedge, succeed
from tests.support.needs import ROOT
from tests.support.processes import assert_refused, daemon, run, wait_until
from tests.support.sites import SITE, rehearsal, write_config


def fixes(done):
    return [line for line in done.stdout.splitlines() if line.startswith("FIX")]


def unwrapped(done):
    return " ".join(done.stdout.split())


def broker_section(port):
    return f'[mqtt]\nurl = "mqtt://127.0.0.1:{port}"'


@contextmanager
def answering(config, status):
    """The daemon's socket, with a status of the test's choosing."""
    site = load_config(config)
    identity = {"version": VERSION, "config": str(config), "digests": digests(site)}
    server = ControlServer(site.state_dir, {"status": lambda: status, "identity": lambda: identity})
    server.start()
    try:
        yield
    finally:
        server.stop()


# How each kind of key in `health` holds a text.
FAULT_SHAPES = {
    "fault": str,
    "denied": lambda text: [text],
    "unconfirmed": lambda text: [text],
    "refused": lambda text: [{"topic": text, "bytes": 9000, "reason": "too large"}],
}


def places_of_faults(schema, definitions, path=()):
    """Each place in the published schema of `health` that can hold a fault, and its shape."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    for option in schema.get("anyOf", ()):
        yield from places_of_faults(option, definitions, path)
    if isinstance(any_name := schema.get("additionalProperties"), dict):
        if path == ("faults",):
            yield (*path, "a new subject"), str
        yield from places_of_faults(any_name, definitions, (*path, "any"))
    for name, part in schema.get("properties", {}).items():
        if name in FAULT_SHAPES:
            yield (*path, name), FAULT_SHAPES[name]
        yield from places_of_faults(part, definitions, (*path, name))


def test_each_fault_in_health_shows_in_check_and_status(tmp_path, broker):
    config = write_config(tmp_path, SITE, broker_section(broker))
    with daemon(config, rehearsal()):

        def connected():
            status = ask(tmp_path / "state", "status")
            return status and status["forecast"] and status["health"]["broker"]["connected"] and status

        sound = wait_until(connected, "it has forecast and connected")
        assert succeed("check", "-c", config).endswith("All is well.\n")
        assert succeed("status", "-c", config).endswith("No faults.\n")
    whole = (history := tmp_path / "state/history.sqlite").read_bytes()
    history.write_bytes(random.Random(1).randbytes(5000))
    with answering(config, sound):  # a daemon that has not yet met the damage
        assert "history.sqlite: damaged" in unwrapped(pvedge("status", "-c", config))
    history.write_bytes(whole)
    health = sound["health"]
    health["sparkplug"] = copy.deepcopy({"broker": health["broker"], "queue": health["queue"]})
    health["weather"] = {"source": "file", "issued": None, "until": None, "fault": None}
    health["devices"]["any"] = {"ok": True, "fault": None, "asleep": False, "polls": 1, "failures": 0}
    schema = json.loads((ROOT / "docs/schemas/health.json").read_text())
    places = list(places_of_faults(schema, schema["$defs"]))
    assert len(places) >= 13
    for number, ((*parents, key), shape) in enumerate(places):
        part = health
        for name in parents:
            part = part.setdefault(name, {})
        part[key] = shape(f"mark-{number}-")
    health["queue"] |= {"dropped": 1234, "set_aside": {"records": 7, "folder": "aside"}}
    with answering(config, sound):
        checked, shown = pvedge("check", "-c", config), pvedge("status", "-c", config)
    for number, place in enumerate(places):
        assert sum(f"mark-{number}-" in line for line in fixes(checked)) == 1, place
        assert f"mark-{number}-" in shown.stdout.partition("\nFaults\n")[2], place
    for done in (checked, shown):
        assert "1,234 records were dropped" in unwrapped(done)
        assert "7 records that the broker refused" in unwrapped(done)
    assert checked.returncode == 1


def test_a_real_daemon_s_faults_an_edited_file_and_a_reload(tmp_path, broker):
    weather = '[weather]\nsource = "file"\npath = "absent.csv"'
    with gateway(tmp_path, broker, weather) as site:
        here, text = ("-c", site.config), site.config.read_text()
        assert "no daemon is running" in pvedge("reload", *here).stderr
        with closing(Store(site.state)) as store:
            store.add(Intervals(parse_time("2026-06-10T06:00:00Z"), 900, 16, {"poa_wm2": np.full(16, 600.0)}))
        for name in ("model.pvm", "calibration.json"):
            (site.state / name).write_text("rot")
        site.module.ma[1] = 0
        with site.running(rehearsal()):
            wait_until(
                lambda: site.status()["forecast"] and len(site.status()["health"]["faults"]) > 2, "it knows"
            )
            checked = pvedge("check", *here)
            assert len(fixes(checked)) == 4  # each once, although the check and the daemon both find it
            for words in ("no current in the loop", "absent.csv", "model.pvm", "calibration.json: damaged"):
                assert words in "".join(fixes(checked))
                assert words in unwrapped(pvedge("status", *here))

            for name in ("model.pvm", "calibration.json"):
                (site.state / name).unlink()
            site.config.write_text(f"# a comment is no change\n{text}")
            page = succeed("status", "--ascii", *here)
            assert "older" not in page
            assert page.isascii()
            assert all(len(line) <= 80 or len(line.split()) == 1 for line in page.splitlines())
            assert "# from measured irradiance" in page
            # 600 W/m² from 08:00 to 12:00 is six columns, and about half of the 3 kW.
            assert 4 <= sum("######" in line for line in page.splitlines()) <= 7

            site.config.write_text(text.replace("tilt_deg", "tlit_deg"))
            assert_refused(pvedge("reload", *here), "the old one still runs", "did you mean 'tilt_deg'")
            for command in ("check", "status"):
                assert_refused(done := pvedge(command, *here), "tlit_deg")
                assert "configuration: not reloaded" in done.stdout

            site.config.write_text(text.replace("tilt_deg = 30", "tilt_deg = 35"))
            for command in ("check", "status"):
                assert "an older one: [array] changed; run `sudo systemctl reload" in unwrapped(
                    pvedge(command, *here)
                )
            assert "has taken it up" in succeed("reload", *here)
            assert "configuration:" not in succeed("status", *here)


@pytest.mark.parametrize("damage", ["random bytes", "one old page"])
def test_check_reads_the_whole_history(tmp_path, broker, damage):
    config, path = write_config(tmp_path, SITE, broker_section(broker)), tmp_path / "state" / "history.sqlite"
    with closing(Store(path.parent)) as store:
        store.add(Intervals(parse_time("2026-01-01"), 900, 2000, {"power_w": np.full(2000, 1.5)}))
    succeed("check", "-c", config)
    with path.open("r+b") as file:
        file.seek(0 if damage == "random bytes" else 10 * 1024)
        file.write(random.Random(1).randbytes(path.stat().st_size if damage == "random bytes" else 1024))
    (fix,) = fixes(done := pvedge("check", "-c", config))
    assert "history.sqlite: damaged" in fix
    assert "systemctl restart" in fix
    assert "ok    store" not in done.stdout
    assert "forecasts with nameplate" in succeed("check", "--startup", "-c", config)  # a daemon would start


def test_check_tries_the_weather_source(tmp_path, broker):
    def check(keys):
        config = write_config(tmp_path, SITE, broker_section(broker), f"[weather]\n{keys}")
        return pvedge("check", "-c", config)

    (tmp_path / "old.csv").write_text("time,ghi_wm2\n2020-06-10T10:00:00Z,500\n2020-06-10T11:00:00Z,500\n")
    for keys, words in [
        ('source = "file"\npath = "old.csv"', "old.csv"),
        ('source = "open-meteo"\nurl = "http://127.0.0.1:1/v1"', "cannot be reached"),
        ('source = "open-meteo"\nurl = "http://127.0.0.1:1/v1"\napi_key_file = "absent"', "API key"),
    ]:
        (fix,) = fixes(check(keys))
        assert fix.startswith("FIX   weather: ")
        assert words in fix
    assert "check again once it runs" in check('source = "mqtt"\ntopic = "weather"').stdout
    assert not (tmp_path / "state").exists()


@pytest.fixture
def foreign_site():
    """A site whose state folder is another user's. pytest's own folders are closed to other users."""
    if os.geteuid():
        pytest.skip("needs root, to act as another user")
    folder = Path(tempfile.mkdtemp())
    folder.chmod(0o755)
    (folder / "state").mkdir(0o750)
    os.chown(folder / "state", 4321, 4321)
    (folder / "password").write_text("secret")
    (folder / "password").chmod(0o600)
    yield write_config(folder, SITE, f'{NO_BROKER}\nusername = "a"\npassword_file = "password"')
    shutil.rmtree(folder)


def test_under_sudo_check_judges_as_the_state_s_owner(foreign_site):
    state = foreign_site.with_name("state")
    Store(state).close()  # as root
    found = "\n".join(fixes(pvedge("check", "-c", foreign_site)))
    assert f"sudo chgrp 4321 {foreign_site.with_name('password')}" in found
    assert f"may not use history.sqlite in {state}; run `sudo chown -R 4321" in found


def test_a_daemon_under_sudo_leaves_nothing_of_root_s_even_when_killed(foreign_site):
    state = foreign_site.with_name("state")
    with daemon(foreign_site, rehearsal()) as process:
        wait_until(lambda: list(state.glob("queue/*/*")), "it has queued a message")
        process.kill()
    owners = {path.name: path.stat().st_uid for path in state.rglob("*")}
    assert owners.keys() > {"history.sqlite", "history.sqlite-wal", "control.sock", "queue"}
    assert set(owners.values()) == {4321}


def test_commands_say_which_configuration_they_took(tmp_path, monkeypatch):
    (etc := tmp_path / "etc").mkdir()
    service, copied = write_config(etc, SITE, NO_BROKER), write_config(tmp_path, SITE, NO_BROKER)
    monkeypatch.setattr("pvedge.cli.site.SERVICE_CONFIG", service)
    monkeypatch.chdir(tmp_path)
    assert pvedge("calibrate", "list").stderr == f"Configuration: {copied}\n"
    with daemon(service):
        wait_until(lambda: ask(etc / "state", "status"), "it answers")
        assert f"--config {service}" in pvedge("calibrate", "list").stderr
        assert "the service is running, but not in" in pvedge("status").stderr
        monkeypatch.chdir(etc / "state")
        done = pvedge("status", "--json")
    assert (done.stderr, json.loads(done.stdout)["site"]) == (f"Configuration: {service}\n", "roof-a")


@pytest.mark.parametrize("program", ["pvedge", "pvtrainer"])
def test_version(program):
    assert run(program, "--version").stdout == f"{program} {VERSION}\n"


RUNNING = {
    "LoadState": "loaded",
    "UnitFileState": "enabled",
    "ActiveState": "active",
    "SubState": "running",
    "Result": "success",
    "ExecMainStatus": "0",
    "MainPID": "7",
    "NRestarts": "0",
    "NeedDaemonReload": "no",
    "StatusText": "",
}


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"LoadState": "masked"}, "systemctl unmask"),
        ({"LoadState": "not-found"}, "installer"),
        ({"UnitFileState": "enabled-runtime"}, "systemctl enable"),
        ({"NeedDaemonReload": "yes"}, "daemon-reload"),
        ({"ExecStart": "{ path=/absent/pvedge ; argv[]=/absent/pvedge run }"}, "installer"),
        ({"ActiveState": "activating", "SubState": "auto-restart", "Result": "watchdog"}, "journalctl"),
    ],
)
def test_states_of_the_unit_that_the_booted_test_does_not_reach(change, remedy):
    assert list(check_service(RUNNING, True)) == [("ok", "it runs")]
    (fix,) = (text for verdict, text in check_service(RUNNING | change, True) if verdict == "FIX")
    assert remedy in fix


def test_the_sandbox_is_the_unit_s_with_its_drop_ins():
    drop_in = "[Service]\n; why\nProtectHome = no\nReadWritePaths=/a \\\n/b\nExecStartPre=/bin/true\n"
    settings = sandbox_settings((ROOT / "systemd/pvedge.service").read_text() + drop_in)
    assert {"User=pvedge", "DeviceAllow=char-ttyUSB rw", "LoadCredential=mqtt-ca:mqtt-ca"} < set(settings)
    assert settings[-2:] == ["ProtectHome=no", "ReadWritePaths=/a  /b"]
    assert not [s for s in settings if s.startswith(("Exec", "Type", "Restart", "Watchdog", "Wanted"))]


def test_a_message_that_is_too_large_is_not_blamed_on_the_access_list():
    topics = ("pvedge/a/forecast", "pvedge/a/history/forecast")
    refused = [{"topic": topic, "bytes": 319_000, "reason": "It hangs up"} for topic in topics]
    (_, live), (_, history) = health_faults({"broker": {"denied": [topics[0]], "refused": refused}})
    assert "shorten [forecast] horizon" in live
    assert "delete the set-aside folder" in history
