"""What counts as a site and as its history, and that a bad site is one row of the table."""

import csv
import multiprocessing
import pickle
import threading

import pytest

from pvtrainer.fleet import folders, local
from pvtrainer.fleet.folders import find_sites, pack
from pvtrainer.fleet.local import local_pool
from pvtrainer.fleet.run import train_fleet
from pvtrainer.training.architecture import SearchPlan
from tests.support.fleets import HOURLY, table_of, write_site
from tests.support.processes import assert_refused, wait_until
from tests.support.sites import SITE, write_config
from tests.support.trainer import pvtrainer


def files(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(SITE if name.endswith(".toml") else "a,b\n")


def test_sites_are_found_at_any_depth_and_once(tmp_path):
    files(tmp_path, "a/site.toml", "a/old/site.toml", "north/b/site.toml", "forgot/x.csv", ".git/site.toml")
    (tmp_path / "north/again").symlink_to(tmp_path / "a")
    (tmp_path / "north/circle").symlink_to(tmp_path)
    assert find_sites(tmp_path) == ([tmp_path / "a", tmp_path / "north/b"], [tmp_path / "forgot"])
    assert find_sites(tmp_path / "north/b") == ([tmp_path / "north/b"], [])


@pytest.mark.parametrize(
    ("names", "history", "unread"),
    [
        ("history.csv targets.csv Weather.csv", "history.csv", "targets.csv"),
        ("History-1.xlsx history/may.csv notes.txt", "History-1.xlsx history/may.csv", "notes.txt"),
        ("may.csv logs/june.csv.gz weather.csv state/queue.log photo.jpg", "logs/june.csv.gz may.csv", ""),
    ],
)
def test_files_named_history_are_the_history_and_else_all_are(tmp_path, names, history, unread):
    files(tmp_path, "site.toml", *names.split())
    packed = pack(tmp_path, SearchPlan())
    assert [file.name for file in packed.job.history] == history.split()
    assert list(packed.unread) == unread.split()
    assert (packed.job.weather is not None) == ("weather.csv" in names.lower())


@pytest.mark.parametrize(
    ("named", "used"), [("roof.pvm", "roof.pvm"), ("../all.pvm", "model.pvm"), ("/srv/m.pvm", "model.pvm")]
)
def test_a_model_stays_in_its_folder_and_no_path_or_login_goes_to_a_worker(tmp_path, named, used):
    files(tmp_path, "history.csv")
    write_config(tmp_path, SITE, f'[forecast]\nmodel = "{named}"', '[mqtt]\nurl = "mqtt://private-broker"')
    packed = pack(tmp_path, SearchPlan())
    assert packed.model == tmp_path / used
    assert b"private-broker" not in pickle.dumps(packed.job)
    assert b"pathlib" not in pickle.dumps(packed.job)


def test_each_bad_site_gets_its_own_row_in_the_terminal_and_the_spreadsheet(tmp_path, monkeypatch):
    sites = tmp_path / "sites"
    monkeypatch.setattr(folders, "MAX_SITE_BYTES", 20_000)
    files(sites, "=empty\x1b[2J/site.toml", "forgot/history.csv")
    write_config(write_site(sites / "typo", 1), SITE.replace("latitude", "latitide"), HOURLY)
    write_site(sites / "large", 30)
    files(write_site(sites / "weather", 3), "weather.csv", "june.csv")
    history = write_site(sites / "columns", 3) / "history.csv"
    history.write_text("time,a,b,c,d\n" + history.read_text().split("\n", 1)[1])
    done = pvtrainer("fleet", sites, "--jobs", 1, "--out", tmp_path / "table.csv")
    causes = {
        "=empty\\x1b[2J": ["holds no CSV"],
        "columns": ["- history.csv: found no column", "[history] in site.toml"],
        "large": ["too large", "0.02 MB"],
        "typo": ["site.toml", "did you mean 'latitude'"],
        "weather": ["- weather.csv", "not read: 'june.csv'"],
    }
    assert list(table_of(done)) == list(causes)
    for name, row in table_of(done).items():
        assert all(words in row for words in ("failed", *causes[name])), row
    assert (done.returncode, "5 sites: 5 failed." in done.stdout) == (1, True)
    assert "forgot, which has no site.toml" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    saved = list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8-sig").splitlines()))
    assert [row["site"] for row in saved] == ["'=empty\\x1b[2J", *list(causes)[1:]]
    assert {(row["result"], row["new_rmse_pct"]) for row in saved} == {("failed", "")}


@pytest.mark.parametrize(("memory_gb", "processes"), [(1, 1), (8, 5), (64, 16)])
def test_many_cores_with_little_memory_get_fewer_processes(monkeypatch, memory_gb, processes):
    monkeypatch.setattr(local, "usable_cores", lambda: 16)
    monkeypatch.setattr("os.sysconf", {"SC_PHYS_PAGES": memory_gb * 250_000, "SC_PAGE_SIZE": 4096}.get)
    assert local.default_size() == processes


def test_a_killed_process_costs_its_own_site_alone(tmp_path):
    sites = [write_site(tmp_path / "a", 11), write_site(tmp_path / "b", 3)]
    others = set(multiprocessing.active_children())

    def kill():
        wait_until(lambda: set(multiprocessing.active_children()) - others, "a process starts").pop().kill()

    threading.Thread(target=kill).start()
    with local_pool(1) as pool:
        notes = [verdict.note for _, verdict in train_fleet(sites, SearchPlan(), pool)]
    assert "killed" in notes[0]
    assert "too little history: 3 days" in notes[1]


def test_an_interrupt_ends_the_processes_without_waiting_for_their_models(tmp_path):
    job = pack(write_site(tmp_path, 30), SearchPlan()).job
    futures = []

    def interrupted():
        with local_pool(1) as pool:
            futures.append(pool.submit(job))
            wait_until(futures[0].running, "the job is handed over")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert "terminated abruptly" in str(futures[0].exception(0))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("nowhere", ["nowhere", "no such folder"]),
        ("empty", ["no sites", "site.toml"]),
        ("sites --out sites/a/history.csv", ["--out", "site's own files"]),
        ("sites --out nowhere/table.csv", ["nowhere", "does not exist"]),
        ("sites --jobs 2 --cluster tcp://127.0.0.1:1", ["--jobs", "--cluster"]),
    ],
)
def test_a_mistake_in_the_command_is_refused_before_any_work(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    files(tmp_path, "sites/a/site.toml", "sites/a/history.csv", "empty/x/history.csv")
    assert_refused(pvtrainer("fleet", *arguments.split()), *words)
    assert (tmp_path / "sites/a/history.csv").read_text() == "a,b\n"
