"""What a run leaves in a site's folder: the model, the one it replaced, and a record for the next run."""

import hashlib
from dataclasses import replace
from typing import Literal

from pydantic import BaseModel, ValidationError

from pvedge.errors import InputError, RunError
from pvedge.files import atomic_write, read_limited
from pvedge.times import format_time
from pvtrainer.fleet.folders import Packed, read_model
from pvtrainer.fleet.job import Answer, File, Job
from pvtrainer.fleet.verdict import Verdict

RECORD, REPLACED = "fleet.json", "replaced"
_MAX_RECORD_BYTES = 100_000


class Record(BaseModel):
    format_version: Literal[1]
    inputs_sha256: str
    model_sha256: str
    verdict: Verdict


def unchanged(packed: Packed) -> Verdict | None:
    """The last verdict, if it was reached on these very inputs and left this very model."""
    job = packed.job
    try:
        record = Record.model_validate_json(read_limited(packed.folder / RECORD, _MAX_RECORD_BYTES, "record"))
    except (InputError, ValidationError):  # without a record that we can read, the site is simply due
        return None
    if not job.old or (record.inputs_sha256, record.model_sha256) != (_inputs(job), _sha256(job.old.content)):
        return None
    last = record.verdict
    return replace(last, result="skipped", note=f"unchanged since the last run ({last.result}: {last.note})")


def settle(packed: Packed, answer: Answer) -> Verdict:
    """Each write is atomic, and in this order no model is lost wherever the run is cut."""
    old = packed.job.old
    model = answer.bundle or (old and old.content)
    if answer.verdict.result == "failed" or not model:
        return answer.verdict
    if read_model(packed.model) != old:
        raise RunError(f"{packed.model}: changed during training, and was left alone; run again")
    if answer.bundle:
        if old:
            _put_away(packed, old)
        with atomic_write(packed.model) as file:
            file.write(answer.bundle)
    record = Record(
        format_version=1,
        inputs_sha256=_inputs(packed.job),
        model_sha256=_sha256(model),
        verdict=answer.verdict,
    )
    try:
        with atomic_write(packed.folder / RECORD) as file:
            file.write(record.model_dump_json(indent=1).encode() + b"\n")
    except OSError as error:  # the model is in place, so "failed" would mislead
        return replace(answer.verdict, note=f"{answer.verdict.note}; cannot write {RECORD}: {error.strerror}")
    return answer.verdict


def _put_away(packed: Packed, old: File) -> None:
    (packed.folder / REPLACED).mkdir(exist_ok=True)
    name = f"{format_time(packed.model.stat().st_mtime)[:10]}-{_sha256(old.content)[:12]}.pvm"
    with atomic_write(packed.folder / REPLACED / name) as file:
        file.write(old.content)


def _inputs(job: Job) -> str:
    """By content: a copy or a checkout changes every file's time, and an edit may keep it."""
    sections = (job.site, *job.arrays, job.reading)
    settings = [section.model_dump_json(exclude_defaults=True) for section in sections]
    files = [(file.name, _sha256(file.content)) for file in (*job.history, job.weather) if file]
    return _sha256(ascii((settings, job.forecast.step_s, job.forecast.horizon_s, job.plan, files)).encode())


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
