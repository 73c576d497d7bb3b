import subprocess
import sys

import pytest

from tests.support.histories import as_clean, as_csv, assert_same, read, save, sunny
from tests.support.processes import assert_refused, run
from tests.support.sites import write_config

TABLE = sunny(step="5min") / 2


def inspect(folder, text, *words):
    return run("pvtrainer", "inspect", save(folder, text), "--config", write_config(folder), *words)


def test_it_says_what_it_read_and_writes_the_clean_file_and_the_plot(tmp_path):
    table = TABLE.drop(TABLE.index[120:144])
    table.iloc[400:430, 0] = 1000.0
    text = as_csv(table.assign(power_w=table.power_w / 1000), "%d.%m.%Y %H:%M", sep=";", decimal=",")
    text = text.replace("power_w", "Dach\x1b[2J PV [kW]")
    done = inspect(tmp_path, text, "--out", tmp_path / "clean.csv", "--plot", tmp_path / "map.png")
    assert (done.returncode, done.stderr) == (0, "")
    energy = f"{table.power_w.sum() / 12_000:.2f} kWh"
    for words in (
        "'Dach\\x1b[2J PV [kW]'",
        "Europe/Berlin",
        "day first",
        "5m",
        energy,
        "2.0 h",
        "29 values stuck",
    ):
        assert words in done.stdout
    assert_same(read(tmp_path / "clean.csv"), table)
    assert (tmp_path / "clean.csv").read_text().startswith("time,power_w,ghi_wm2\n2024-06-12T22:00:00Z,0,0\n")
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_wrong_clock_is_a_warning_here_and_stops_training(tmp_path):
    done = inspect(tmp_path, as_csv(TABLE.tz_convert("UTC")), "--out", tmp_path / "clean.csv")
    assert done.returncode == 0
    assert "--timezone UTC" in done.stderr
    assert (tmp_path / "clean.csv").exists()
    words = (tmp_path / "history.csv", "--config", tmp_path / "site.toml", "--out", tmp_path / "model.pvm")
    assert_refused(run("pvtrainer", "train", *words), "history.csv", "2 h ahead of the sun", "--timezone UTC")


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [("--out", "history.csv", "is also an input"), ("--stamps", "mid", "start, end")],
)
def test_mistakes_cost_nothing(tmp_path, flag, value, words):
    assert_refused(inspect(tmp_path, as_csv(TABLE), flag, tmp_path / value), words)
    assert (tmp_path / "history.csv").read_text() == as_csv(TABLE)


def test_a_clean_file_needs_no_heavy_library(tmp_path):
    script = (
        "import sys; from pathlib import Path; from pvedge.config import load_config; "
        "from pvtrainer.history import *; history, config = map(Path, sys.argv[1:]); "
        "read_history([history], load_config(config), ReadOptions(), training=True); "
        "print({'matplotlib', 'openpyxl', 'pvanalytics', 'pvlib', 'scipy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, save(tmp_path, as_clean(TABLE)), write_config(tmp_path)]
    assert subprocess.check_output(command, text=True).strip() == "set()"
