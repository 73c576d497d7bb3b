"""Which folders are sites, and which of their files are what."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pvedge.config import Config, load_config
from pvedge.errors import InputError
from pvedge.files import check_output, read_limited
from pvedge.model.archive import MAX_BUNDLE_BYTES
from pvtrainer.fleet.job import File, Job
from pvtrainer.io.limits import MAX_FILES, SMALLER
from pvtrainer.io.tables.sources import expand
from pvtrainer.training.architecture import SearchPlan

CONFIG, WEATHER, MODEL, HISTORY = "site.toml", "weather.csv", "model.pvm", "history"
# A site's files are held in memory, here and by a scheduler, for as long as it trains.
MAX_SITE_BYTES = 500_000_000


@dataclass(frozen=True)
class Packed:
    """`unread` are the data files that were not taken for history."""

    job: Job
    folder: Path
    model: Path
    unread: tuple[str, ...]


def find_sites(root: Path) -> tuple[list[Path], list[Path]]:
    """The sites at any depth, and the folders beside them that hold none."""
    if not root.is_dir():
        raise InputError(f"{root}: no such folder; name the folder that holds a subfolder for each site")
    try:
        found = list(_walk(root, {root.resolve()}))
    except OSError as error:
        raise InputError(f"{root}: cannot read the folder: {error.strerror}") from None
    if sites := [folder for folder, is_site in found if is_site]:
        return sites, [folder for folder, is_site in found if not is_site]
    if (root / CONFIG).exists():
        return [root], []
    raise InputError(f"{root}: no sites; give each a subfolder with its {CONFIG} and its history")


def _walk(parent: Path, seen: set[Path]) -> Iterator[tuple[Path, bool]]:
    for folder in sorted(parent.iterdir()):
        # Links may lead to one folder twice, or in a circle.
        if folder.name.startswith(".") or not folder.is_dir() or folder.resolve() in seen:
            continue
        seen.add(folder.resolve())
        try:
            is_site = CONFIG in (path.name.lower() for path in folder.iterdir())
            inner = [] if is_site else list(_walk(folder, seen))
        except OSError:  # it may be a site, so it gets a row that says why it failed
            is_site, inner = True, []
        yield from inner if any(holds for _, holds in inner) else [(folder, is_site)]


def pack(folder: Path, plan: SearchPlan) -> Packed:
    config = load_config(folder / CONFIG)
    model = _model_path(folder, config)
    check_output(model, config.path)
    found = [path.relative_to(folder) for path in expand([folder])]
    # A folder copied from a gateway brings the daemon's own files along.
    state = config.state_dir.resolve()
    names = [path.as_posix() for path in found if state not in _subfolders(folder, path)]
    weather = next((name for name in names if name.lower() == WEATHER), None)
    others = [name for name in names if name != weather]
    history = [name for name in others if name.lower().startswith(HISTORY)] or others
    if not history:
        raise InputError(f"{folder}: no history; add the site's exports, such as {HISTORY}.csv")
    size_bytes = sum((folder / name).stat().st_size for name in (*history, weather) if name)
    if size_bytes > MAX_SITE_BYTES or len(history) > MAX_FILES:
        limit = f"{MAX_SITE_BYTES / 1e6:g} MB in {MAX_FILES:,} files"
        raise InputError(f"{folder}: too large: the limit for a site is {limit}; gzip them, or {SMALLER}")
    job = Job(
        config.site,
        config.arrays,
        config.forecast.model_copy(update={"model": None}),
        config.history,
        plan,
        tuple(File(name, read_limited(folder / name, MAX_SITE_BYTES, "history")) for name in history),
        File(weather, read_limited(folder / weather, MAX_SITE_BYTES, "weather file")) if weather else None,
        read_model(model),
    )
    return Packed(job, folder, model, tuple(sorted(set(others) - set(history))))


def _subfolders(folder: Path, file: Path) -> list[Path]:
    return [(folder / parent).resolve() for parent in file.parents[:-1]]


def read_model(path: Path) -> File | None:
    return File(path.name, read_limited(path, MAX_BUNDLE_BYTES, "model bundle")) if path.exists() else None


def _model_path(folder: Path, config: Config) -> Path:
    """A configured path that leaves the folder is the gateway's, and may be the same for every site."""
    named = config.forecast.model
    inside = named is not None and named.parent.resolve().is_relative_to(folder.resolve())
    return named if named and inside else folder / MODEL
