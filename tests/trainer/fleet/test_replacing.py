"""When a new model replaces an old one, when a site is skipped, and that no model is lost."""

import json
import os
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from pvedge.errors import RunError
from pvedge.intervals import Intervals
from pvedge.model.bundle import load_bundle
from pvedge.times import parse_time
from pvtrainer.evaluate.scores import Outcome
from pvtrainer.fleet import challenge, ledger, work
from pvtrainer.fleet.folders import pack
from pvtrainer.fleet.job import Answer
from pvtrainer.fleet.verdict import Verdict
from pvtrainer.fleet.work import train_site
from pvtrainer.training.architecture import SearchPlan
from tests.support.fleets import day_s, table_of, write_site
from tests.support.forecasting import config_of
from tests.support.plants import scaled, simulate
from tests.support.trainer import pvtrainer

PLAN = SearchPlan(budget=1)
BETTER = Answer(Verdict("replaced", "better"), b"the new one")


def shaded(rows, since_s, until_s):
    """Afternoons lose most of their light for a while."""
    dark = (rows.starts_s >= since_s) & (rows.starts_s < until_s) & (rows.starts_s % 86400 >= 11 * 3600)
    lit = ("power_w", "current_a", "poa_wm2")
    return rows.with_columns(**{name: rows.get(name) * np.where(dark, 0.3, 1) for name in lit})


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def site(tmp_path):
    """One with a record of its last run. Nothing here opens its model."""
    folder = write_site(tmp_path / "a", 2)
    (folder / "weather.csv").write_text("time,ghi_wm2\n")
    ledger.settle(pack(folder, PLAN), Answer(Verdict("new", "first", None, 0.1, 0.2), b"the old one"))
    return folder


@pytest.mark.heavy
def test_only_the_better_model_on_unseen_days_stays_and_a_rerun_skips(tmp_path):
    """Both sites start with a model of shaded afternoons. At one the shade goes for good."""
    freed = write_site(tmp_path / "freed", 11, lambda rows: shaded(rows, day_s(0), day_s(11)))
    first = train_site(pack(freed, PLAN).job)
    assert (first.verdict.result, first.verdict.old_error) == ("new", None)
    write_site(freed, 39, lambda rows: shaded(rows, day_s(0), day_s(11)))
    # At the other it is back for the test days, which a candidate that saw them would have learned.
    write_site(tmp_path / "back", 39, lambda r: shaded(shaded(r, day_s(0), day_s(11)), day_s(25), day_s(39)))
    for name in ("freed", "back"):
        (tmp_path / name / "model.pvm").write_bytes(first.bundle)

    done = pvtrainer("fleet", tmp_path, "--budget", 1, "--jobs", 1)
    table = {name: row.split() for name, row in table_of(done).items()}
    assert (done.returncode, table["freed"][0], table["back"][0]) == (0, "replaced", "kept"), done.stdout
    old, new = ({name: float(row[column][:-1]) for name, row in table.items()} for column in (1, 2))
    assert new["freed"] < old["freed"]
    assert new["back"] > old["back"]
    assert "14 days from 2026-04-25 that neither saw" in table_of(done)["freed"]
    until_s = parse_time(load_bundle(freed / "model.pvm").manifest.training["until"])
    assert day_s(24.9) < until_s <= day_s(25)
    assert [path.read_bytes() for path in freed.glob("replaced/*.pvm")] == [first.bundle]
    assert (tmp_path / "back/model.pvm").read_bytes() == first.bundle

    again = {name: row.split() for name, row in table_of(pvtrainer("fleet", tmp_path, "--budget", 1)).items()}
    assert {name: row[:4] for name, row in again.items()} == {n: ["skipped", *table[n][1:4]] for n in table}


def roof_site(folder, roof, days):
    """The shared site and its bundle, with so many days of history after its training."""
    lines = roof.history.read_text().splitlines(keepends=True)
    (folder / "history.csv").write_text("".join([lines[0], *lines[1 + 80 * 96 : 1 + (90 + days) * 96]]))
    shutil.copy(roof.config, folder), shutil.copy(roof.bundle, folder)


@pytest.mark.parametrize("days", [-2, 0, 6])
def test_too_few_unseen_days_keep_the_old_model_and_say_so(tmp_path, roof, days):
    roof_site(tmp_path, roof, days)
    answer = train_site(pack(tmp_path, PLAN).job)
    since = f"{max(days, 0)} days of readings since the old model's training ended on 2026-05-30"
    assert answer == Answer(Verdict("kept", f"no fair comparison: {since}, and it takes 7"))


@pytest.mark.parametrize(
    ("least_days", "note"), [(5, "is no better on 7 days"), (8, "no fair comparison: faults left 7 days")]
)
def test_a_tie_or_too_few_scored_days_keep_the_old_model(tmp_path, roof, monkeypatch, least_days, note):
    roof_site(tmp_path, roof, 7)
    # Seven unseen days are all test days, so training would only make the same model again.
    monkeypatch.setattr(work, "_build", lambda site, until_s: (None, load_bundle(roof.bundle)))
    monkeypatch.setattr(challenge, "LEAST_SCORED_DAYS", least_days)
    answer = train_site(pack(tmp_path, PLAN).job)
    assert (answer.verdict.result, answer.bundle) == ("kept", None)
    assert answer.verdict.old_error == answer.verdict.new_error
    assert note in answer.verdict.note


def test_both_models_answer_for_the_same_rows_whichever_of_them_doubts_one(roof):
    def outcome(metered_w, power_w):
        frame = Intervals(0, 900, 4, {"metered_power_w": np.array(metered_w), "cos_zenith": np.ones(4)})
        forecasts = {"start_s": frame.starts_s, "lead_s": np.full(4, 900), "persistence_w": np.zeros(4)}
        return Outcome(load_bundle(roof.bundle).model, frame, {}, forecasts | {"power_w": np.array(power_w)})

    old = outcome([100, np.nan, np.nan, 100], [100, 400, 900, np.nan])
    new = outcome([np.nan, 100, np.nan, 100], [500, 100, 900, 900])
    errors = [challenge.score(one, [900], 1000).error for one in challenge.on_same_rows(old, new)]
    assert errors == pytest.approx([0.3 / 2**0.5, 0.4 / 2**0.5])


def without_its_span(path):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["manifest.json"] = json.dumps(json.loads(members["manifest.json"]) | {"training": {}})
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda folder: (folder / "model.pvm").write_text("oops"), "model.pvm: damaged"),
        (lambda folder: edit(folder / "site.toml", "roof-a", "roof-b"), "trained for site 'roof-a'"),
        (lambda folder: edit(folder / "site.toml", "[site]", '[forecast]\nstep="1h"\n[site]'), "step 15m"),
        (lambda folder: without_its_span(folder / "model.pvm"), "does not say where its training ended"),
    ],
)
def test_an_old_model_that_cannot_be_judged_is_left_alone(tmp_path, roof, spoil, cause):
    roof_site(tmp_path, roof, 20)
    spoil(tmp_path)
    packed = pack(tmp_path, PLAN)
    verdict = ledger.settle(packed, train_site(packed.job))
    assert verdict.result == "failed"
    assert verdict.note.startswith("no fair comparison: model.pvm: ")
    assert cause in verdict.note
    assert "move model.pvm away" in verdict.note
    assert (tmp_path / "model.pvm").read_bytes() == packed.job.old.content
    assert not (tmp_path / "fleet.json").exists()


@pytest.mark.parametrize(
    ("seen_days", "outage", "unseen", "first_test_day"),
    [(10, 0, 30, 26), (20, 0, 20, 30), (32, 0, 8, 33), (20.5, 0, 19, 31), (20, 10, 10, 23)],
)
def test_the_test_days_are_the_latest_whole_days_with_output(seen_days, outage, unseen, first_test_day):
    rows = scaled(simulate(config_of(), "2026-04-01", 40), day_s(40 - outage), 0, "power_w", "current_a")
    days_s = challenge.unseen_days_s(rows, 11.6, int(day_s(seen_days)))
    assert len(days_s) == unseen
    assert days_s.min() >= day_s(seen_days)
    assert abs(challenge.first_test_s(days_s) - day_s(first_test_day)) <= 3600  # solar midnight is near 23:00


@pytest.mark.parametrize(
    ("change", "due"),
    [
        (lambda folder: os.utime(folder / "history.csv", (0, 0)), False),
        (lambda folder: edit(folder / "site.toml", "[site]", '[mqtt]\nurl = "mqtt://b"\n[site]'), False),
        (lambda folder: (folder / "notes.csv").write_text("a,b\n"), False),
        (lambda folder: edit(folder / "site.toml", "3000", "3500"), True),
        (lambda folder: edit(folder / "site.toml", "60m", "30m"), True),
        (lambda folder: edit(folder / "history.csv", "poa_wm2", "ghi_wm2"), True),
        (lambda folder: (folder / "history-2.csv").write_text("a,b\n"), True),
        (lambda folder: edit(folder / "weather.csv", "ghi", "dni"), True),
        (lambda folder: (folder / "weather.csv").unlink(), True),
        (lambda folder: (folder / "model.pvm").unlink(), True),
        (lambda folder: (folder / "model.pvm").write_text("another"), True),
        (lambda folder: (folder / "fleet.json").write_text("{"), True),
        (lambda folder: edit(folder / "fleet.json", '"format_version": 1', '"format_version": 2'), True),
    ],
)
def test_a_site_is_due_when_what_training_reads_has_changed(site, change, due):
    change(site)
    assert (ledger.unchanged(pack(site, PLAN)) is None) == due


def test_another_budget_or_seed_is_due_and_a_moved_site_is_not(site):
    assert ledger.unchanged(pack(site, replace(PLAN, budget=2))) is None
    assert ledger.unchanged(pack(site, replace(PLAN, seed=2))) is None
    assert ledger.unchanged(pack(site.rename(site.with_name("b")), PLAN)).new_error == 0.1


def test_a_model_put_there_during_training_is_not_overwritten(site):
    packed = pack(site, PLAN)
    (site / "model.pvm").write_text("the user's own")
    with pytest.raises(RunError, match="changed during training"):
        ledger.settle(packed, BETTER)
    assert (site / "model.pvm").read_text() == "the user's own"


def test_a_model_is_replaced_only_once_its_copy_is_safe(site):
    (site / "replaced").write_text("in the way")
    with pytest.raises(FileExistsError):
        ledger.settle(pack(site, PLAN), BETTER)
    assert (site / "model.pvm").read_text() == "the old one"
