"""One site's job, done wherever it was sent: read, train, and judge against the old model."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.forecast.loading import load_served_model
from pvedge.intervals import Intervals
from pvedge.model.bundle import Bundle, load_bundle
from pvedge.model.minutes import reading_s
from pvedge.times import parse_time
from pvedge.weather.table import Weather
from pvtrainer.build import Built, build_bundle
from pvtrainer.evaluate.backtest import measured, outcome_of, replay
from pvtrainer.evaluate.scores import Outcome
from pvtrainer.fleet import challenge
from pvtrainer.fleet.job import Answer, File, Job
from pvtrainer.fleet.verdict import Verdict, failure
from pvtrainer.history import History, ReadOptions, read_history, with_weather
from pvtrainer.io.wording import counted, day
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.workers import Workers

_UNFAIR = "no fair comparison"
_READING_FLAGS = ("--column", "--timezone", "--stamps", "--date-order")


@dataclass(frozen=True)
class _Site:
    """`history` is cleaned with hindsight, for training. `raw` is as the gateway would have measured it."""

    config: Config
    plan: SearchPlan
    history: History
    raw: Intervals
    weather: Weather | None


def train_site(job: Job) -> Answer:
    """Never raises: whatever is wrong with one site is that site's verdict."""
    try:
        with threadpool_limits(1):
            site = _read(job)
            return _challenge(site, job.old) if job.old else _first_model(site)
    except Exception as error:
        verdict = failure(error)
        if any(flag in verdict.note for flag in _READING_FLAGS):
            verdict = replace(verdict, note=f"{verdict.note} (for a fleet, under [history] in site.toml)")
        return Answer(verdict)


def _read(job: Job) -> _Site:
    config = Config(site=job.site, array=job.arrays, forecast=job.forecast, history=job.reading)
    with TemporaryDirectory(prefix="pvtrainer-") as scratch:
        folder = Path(scratch)

        def as_the_user_knows(text: str) -> str:
            return text.replace(f"{folder}{os.sep}", "")

        try:
            for file in job.history:
                _write(folder, file)
            history = read_history([folder], config, ReadOptions(), training=True)
            raw = read_history([folder], config, ReadOptions(), training=False) if job.old else history
            # Written only now, or it would have been read as history.
            path = _write(folder, job.weather) if job.weather else None
            history, weather = with_weather(history, path, config, training=True)
        except InputError as error:
            raise InputError(as_the_user_knows(str(error))) from None
    history = replace(history, notes=tuple(map(as_the_user_knows, history.notes)))
    return _Site(config, job.plan, history, raw.rows, weather)


def _write(folder: Path, file: File) -> Path:
    path = folder / file.name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(file.content)
    return path


def _open(site: _Site, file: File) -> Bundle:
    """A bundle that the site's gateway would accept."""
    with TemporaryDirectory(prefix="pvtrainer-") as scratch:
        try:
            bundle = replace(load_bundle(_write(Path(scratch), file)), path=Path(file.name))
        except InputError as error:
            raise InputError(str(error).replace(f"{Path(scratch)}{os.sep}", "")) from None
    load_served_model(site.config, bundle, measured(site.raw))
    return bundle


def _build(site: _Site, until_s: int) -> tuple[Built, Bundle]:
    rows = site.history.rows.between(site.history.rows.start_s, until_s)
    built = build_bundle(rows, site.config, site.weather, site.plan, Workers(), notes=site.history.notes)
    return built, _open(site, File("the new model", built.content))


def _first_model(site: _Site) -> Answer:
    built, _ = _build(site, site.history.rows.end_s)
    found = challenge.score(built.validation, challenge.judged_leads_s(site.config), site.config.capacity_w)
    span = f"{built.training['from'][:10]} to {built.training['until'][:10]}"
    verdict = Verdict("new", f"first model, cross-validated on {span}")
    if found:
        verdict = replace(verdict, new_error=found.error, skill=found.skill)
    return Answer(verdict, built.content)


def _challenge(site: _Site, file: File) -> Answer:
    try:
        old = _open(site, file)
        seen_until_s = _seen_until_s(old)
    except InputError as error:
        cause = str(error).rpartition("; ")[0]
        raise InputError(f"{_UNFAIR}: {cause}; mend that, or move {file.name} away to start afresh") from None
    days_s = challenge.unseen_days_s(site.raw, site.config.site.longitude, seen_until_s)
    if len(days_s) < challenge.LEAST_TEST_DAYS:
        since = f"{counted(len(days_s), 'day')} of readings since the old model's training ended"
        note = f"{_UNFAIR}: {since} on {day(seen_until_s)}, and it takes {challenge.LEAST_TEST_DAYS}"
        return Answer(Verdict("kept", note))
    from_s = challenge.first_test_s(days_s)
    try:
        built, new = _build(site, from_s)
    except InputError as error:
        raise InputError(f"without the test days from {day(from_s)}: {error}") from None
    verdict = _judge(site, old, new, from_s)
    return Answer(verdict, built.content if verdict.result == "replaced" else None)


def _seen_until_s(bundle: Bundle) -> int:
    try:
        return parse_time(str(bundle.manifest.training["until"]))
    except (KeyError, ValueError):
        raise InputError(f"{bundle.path}: does not say where its training ended; train again") from None


def _judge(site: _Site, old: Bundle, new: Bundle, from_s: int) -> Verdict:
    leads_s = challenge.judged_leads_s(site.config)

    def backtest(bundle: Bundle) -> Outcome:
        model, infer = load_served_model(site.config, bundle, measured(site.raw), reading_s(site.raw))
        tables = list(replay(site.raw, site.config, model, infer, site.weather, leads_s, from_s))
        return outcome_of(site.raw, model, tables, from_s)

    outcomes = challenge.on_same_rows(backtest(old), backtest(new))
    before, after = (challenge.score(outcome, leads_s, site.config.capacity_w) for outcome in outcomes)
    days = f"{counted(after.days if after else 0, 'day')} from {day(from_s)}"
    if not before or not after or after.days < challenge.LEAST_SCORED_DAYS:
        return Verdict("kept", f"{_UNFAIR}: faults left {days}, and it takes {challenge.LEAST_SCORED_DAYS}")
    if after.error < before.error:
        note = f"the new model is better on {days} that neither saw"
        return Verdict("replaced", note, before.error, after.error, after.skill)
    note = f"the new model is no better on {days} that neither saw"
    return Verdict("kept", note, before.error, after.error, before.skill)
