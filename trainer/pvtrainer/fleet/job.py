"""What goes to a worker and what comes back. A worker may share no files with us, nor our kind of path."""

from dataclasses import dataclass

from pvedge.config.history import HistorySettings
from pvedge.config.site import Array, ForecastSettings, Site
from pvtrainer.fleet.verdict import Verdict
from pvtrainer.training.architecture import SearchPlan


@dataclass(frozen=True)
class File:
    name: str  # from the site's folder, with forward slashes
    content: bytes


@dataclass(frozen=True)
class Job:
    """Of the configuration it holds what training reads, and so no broker's password."""

    site: Site
    arrays: tuple[Array, ...]
    forecast: ForecastSettings
    reading: HistorySettings
    plan: SearchPlan
    history: tuple[File, ...]
    weather: File | None
    old: File | None


@dataclass(frozen=True)
class Answer:
    """`bundle` is there only if it is to become the site's model."""

    verdict: Verdict
    bundle: bytes | None = None
