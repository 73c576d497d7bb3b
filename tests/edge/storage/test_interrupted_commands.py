"""Each command that changes the state folder, killed at each of its writes, and on a disk that fills."""

import itertools
import os
import random
import shutil
import zipfile
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

from pvedge.calibration.records import load_entries
from pvedge.config import load_config
from pvedge.errors import InputError
from pvedge.storage import bundles
from tests.support.buses import SerialLine, Waveshare, rtu
from tests.support.disks import SmallDisk
from tests.support.gateways import pvedge, steady_loops, succeed
from tests.support.interrupting import KILLED, interrupter
from tests.support.needs import ROOT
from tests.support.processes import assert_refused
from tests.support.sites import SITE, write_config

FORECAST = '[forecast]\nstep = "60m"\nhorizon = "2h"\nruntime = "numpy"'
CERTIFICATE = "calibrate sensor poa_wm2 --certificate 4"
POINT = "calibrate sensor poa_wm2 --samples 3"
INIT = "init --force --id roof-b --latitude 1 --longitude 2 --capacity-w 900"

# What is done first, and the command that is cut short. "rot" damages the installed bundle.
CASES = {
    "first install": ([], "model install A"),
    "install": (["model install A", "model install B"], "model install C"),
    "install over damage": (["model install A", "model install B", "rot"], "model install C"),
    "rollback": (["model install A", "model install B"], "model rollback"),
    "rollback to the nameplate": (["model install A"], "model rollback"),
    "rollback from damage": (["model install A", "model install B", "rot"], "model rollback"),
    "calibration": ([f"{CERTIFICATE} 19"], f"{CERTIFICATE} 19.5"),
    "first point": ([], f"{POINT} --first 700"),
    "undo": ([f"{CERTIFICATE} 19", f"{CERTIFICATE} 19.5"], "calibrate undo"),
    "init": ([], INIT),
}
QUICK_CASES = ("rollback", "calibration")  # CI has a step with all of them


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Three bundles, an input module, and a small disk for the site's folder."""
    folder = tmp_path_factory.mktemp("interrupted")
    (folder / "log").touch()  # a worker may get only the tests that run no command
    for name in "ABC":
        shutil.copy(ROOT / "tests/released/1/state/model.pvm", folder / name)
        with zipfile.ZipFile(folder / name, "a") as archive:
            archive.comment = name.encode()
    with (
        SerialLine(folder / "tty", rtu({1: Waveshare(12, 15.2)})) as line,
        closing(SmallDisk(folder / "site", "4m")) as disk,
        interrupter(folder / "log", disk.prefix) as run,
    ):
        yield SimpleNamespace(folder=folder, disk=disk, run=run, device=steady_loops(line.port, "100ms"))
    assert "Traceback" not in (folder / "log").read_text()


def arguments(bench, command, site):
    return [*(bench.folder / w if w in "ABC" else w for w in command.split()), "-c", site / "site.toml"]


def prepare(bench, site, commands, forecast=FORECAST):
    write_config(site, SITE, forecast, bench.device)
    for command in commands:
        if command == "rot":
            path = bundles.model_path(load_config(site / "site.toml"))
            path.write_bytes(path.read_bytes()[:-300])
        else:
            succeed(*arguments(bench, command, site))


def label(load, config):
    try:
        served = load(config)
    except InputError:
        return "unusable"
    return served and (served.bundle.path.read_bytes()[-1:].decode() if served.bundle else "nameplate")


def models(site):
    config = load_config(site / "site.toml")
    return label(bundles.load_current, config), label(bundles.load_previous, config)


def state_of(site):
    """All that the commands and the daemon would find. What is torn raises, or differs."""
    points = [path.read_text().count("700") > 0 for path in site.glob("state/first-point-*.json")]
    entries = [(entry.lines, bool(entry.undone)) for entry in load_entries(site / "state")]
    return (site / "site.toml").read_text(), models(site), entries, points


@pytest.mark.parametrize("case", CASES if "PVEDGE_KILLS" in os.environ else QUICK_CASES)
def test_the_state_is_the_old_or_the_new_and_whole(bench, tmp_path, case):
    before, command = CASES[case]
    prepare(bench, tmp_path, before)
    site, words = bench.disk.seen_from_outside, arguments(bench, command, bench.folder / "site")

    def restore():
        bench.disk.make_room()
        with suppress(FileNotFoundError):
            shutil.rmtree(site / "state")
        shutil.copytree(tmp_path, site, dirs_exist_ok=True)

    restore()
    old = state_of(site)
    assert bench.run(*words) == 0
    new = state_of(site)
    assert new != old

    for kill_at in itertools.count():
        restore()
        if (status := bench.run(*words, kill_at=kill_at)) != KILLED:
            break
        assert state_of(site) in (old, new), f"killed at write {kill_at}"
    assert (status, kill_at > 3) == (0, True)

    failures = 0
    for room_bytes in (
        0,
        4096,
        random.Random(case).randrange(300_000),
        random.Random(case).randrange(600_000),
    ):
        restore()
        bench.disk.fill(room_bytes)
        status = bench.run(*words)
        assert (status, state_of(site)) in ((0, new), (1, old)), f"with {room_bytes} bytes of room"
        failures += status
    assert failures


def test_a_rollback_after_a_killed_one_reaches_the_other_bundle(bench, tmp_path):
    prepare(bench, tmp_path, ["model install A", "model install B"])
    words, seen = arguments(bench, "model rollback", tmp_path), set()
    for kill_at in itertools.count():  # each starts from what the kill before left
        before = models(tmp_path)
        if bench.run(*words, kill_at=kill_at) != KILLED:
            break
        seen.add(models(tmp_path))
    assert seen == {("A", "B"), ("B", "A")}
    assert models(tmp_path) == before[::-1]


@pytest.mark.parametrize("configured", ["", '\nmodel = "mine.pvm"'])
@pytest.mark.parametrize("damage", ["cut short", "emptied", "deleted"])
def test_a_damaged_bundle_does_not_push_out_the_last_good_one(bench, tmp_path, damage, configured):
    prepare(bench, tmp_path, ["model install A", "model install B"], FORECAST + configured)
    path = bundles.model_path(load_config(tmp_path / "site.toml"))
    content = path.read_bytes()[: -300 if damage == "cut short" else 0]
    path.unlink() if damage == "deleted" else path.write_bytes(content)
    succeed(*arguments(bench, "model install C", tmp_path))
    # Deleting the installed bundle is how one goes back to the nameplate.
    assert models(tmp_path) == ("C", "nameplate" if damage == "deleted" and not configured else "A")
    if content:
        assert (tmp_path / "state" / bundles.UNUSABLE_NAME).read_bytes() == content


def test_after_a_rollback_from_damage_there_is_nothing_to_go_back_to(bench, tmp_path):
    prepare(bench, tmp_path, ["model install A", "model install B", "rot", "model rollback"])
    assert models(tmp_path) == ("A", None)
    assert_refused(pvedge(*arguments(bench, "model rollback", tmp_path)), "no earlier model")
