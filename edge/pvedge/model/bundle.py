"""Reading a .pvm bundle. Nothing in one is trusted until it has been checked."""

import hashlib
import json
import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.files import as_path, read_limited
from pvedge.model.archive import MAX_BUNDLE_BYTES, read_arrays, read_network, unzip
from pvedge.model.manifest import FORMAT_VERSION, Manifest
from pvedge.model.model import Blend, Model
from pvedge.model.stored_names import as_in_code
from pvedge.physics.sky import sky_columns
from pvedge.times import DAY_S, format_duration, parse_time

_SAME_PLACE_DEG = 0.25
_DAMAGE = (
    ValueError,
    KeyError,
    IndexError,
    TypeError,
    EOFError,
    RuntimeError,
    OSError,
    zipfile.BadZipFile,
    zlib.error,
)


@dataclass(frozen=True)
class Bundle:
    """A trained model, as read from its file. `digest` is the file's SHA-256."""

    path: Path
    manifest: Manifest
    model: Model
    tflite: dict[str, bytes]
    digest: str


def load_bundle(path: str | Path) -> Bundle:
    """Read and check a .pvm file, as `pvtrainer train` writes it. Raises InputError if it is not sound."""
    path = as_path("path", path)
    return parse_bundle(read_limited(path, MAX_BUNDLE_BYTES, "model bundle"), path)


def parse_bundle(data: bytes, path: Path) -> Bundle:
    """The bundle that `data` holds. `path` names it in messages."""
    try:
        members = unzip(data, path)
        manifest = _manifest(members.pop("manifest.json"), path)
        for name, checksum in manifest.checksums.items():
            if hashlib.sha256(members[name]).hexdigest() != checksum:
                raise ValueError(f"the checksum of {name} is wrong")
        members = {name: members[name] for name in manifest.checksums}
        model = _model(manifest, members, path)
        tflite = {name: members[f"{name}.tflite"] for name in manifest.networks}
    except _DAMAGE as error:
        cause = f"{error.args[0]} is missing" if isinstance(error, KeyError) else str(error)
        raise damaged(path, cause) from None
    return Bundle(path, manifest, model, tflite, hashlib.sha256(data).hexdigest())


def damaged(path: Path, cause: str) -> InputError:
    """The error for a bundle that cannot be used."""
    return InputError(f"{path}: damaged, or not a model bundle ({cause}); copy it again, or train a new one")


def check_bundle_fits(bundle: Bundle, config: Config) -> None:
    """Raises InputError unless the bundle was trained for this site, place and step."""
    manifest, site = bundle.manifest, config.site
    if manifest.site != site.id:
        raise InputError(
            f"{bundle.path}: trained for site '{manifest.site}', but {config.path} is for '{site.id}'; "
            "use this site's bundle"
        )
    if manifest.step_s != config.forecast.step_s:
        trained, wanted = format_duration(manifest.step_s), format_duration(config.forecast.step_s)
        raise InputError(
            f"{bundle.path}: trained for step {trained}, but {config.path} has step {wanted}; "
            f'set [forecast] step = "{trained}", or train again'
        )
    layout = manifest.layout
    east_deg = (layout.longitude - site.longitude + 180) % 360 - 180
    if math.hypot(layout.latitude - site.latitude, east_deg) > _SAME_PLACE_DEG:
        raise InputError(
            f"{bundle.path}: trained at {layout.latitude}, {layout.longitude}, but {config.path} puts "
            f"'{site.id}' at {site.latitude}, {site.longitude}; correct [site], or train again"
        )


def _manifest(text: bytes, path: Path) -> Manifest:
    version = json.loads(text)["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: bundle format {version} is newer than this pvedge reads ({FORMAT_VERSION}); "
            "upgrade pvedge"
        )
    try:
        return Manifest.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"manifest.json, {'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def _seasons_trained(manifest: Manifest) -> tuple[float, float]:
    if not {"from", "until"} <= manifest.training.keys():
        return Model.seasons
    first_s, last_s = (parse_time(str(manifest.training[key])) for key in ("from", "until"))
    days_s = np.linspace(first_s, min(last_s, first_s + 366 * DAY_S), 100).astype(np.int64)
    season = sky_columns(manifest.layout, days_s, manifest.step_s)["season"]
    return float(season.min()), float(season.max())


def _limit_trained_w(manifest: Manifest) -> float:
    """Format 1 noted a limit that it had found, so one without that note was configured."""
    found = "the output clips" in str(manifest.training.get("notes"))
    return manifest.ceiling_w if manifest.format_version == 1 and manifest.clips and not found else math.inf


def _model(manifest: Manifest, members: dict[str, bytes], path: Path) -> Model:
    tables = read_arrays(members["tables.npz"], path)
    blend = manifest.blend
    return Model(
        method=manifest.method,
        step_s=manifest.step_s,
        layout=manifest.layout,
        sensor=manifest.sensor,
        metered=manifest.metered,
        ceiling_w=manifest.ceiling_w,
        clips=manifest.clips,
        climatology=manifest.climate,
        blend=Blend(
            blend.knots_s,
            as_in_code(blend.inputs),
            blend.heads,
            tables["weights"],
            tables["trust"],
            tables["band"],
        ),
        plant_band=manifest.plant_band,
        weather_reach_s=manifest.weather_reach_s,
        seasons=manifest.seasons or _seasons_trained(manifest),
        highest_w=manifest.highest_w,
        configured=manifest.configured or manifest.layout,
        configured_limit_w=manifest.configured_limit_w or _limit_trained_w(manifest),
        reading_s=manifest.reading_s,
        minute_weights=tables.get("minute_weights"),
        curves={name[6:]: table for name, table in tables.items() if name.startswith("curve.")},
        networks={
            name: read_network(entry, read_arrays(members[f"{name}.npz"], path))
            for name, entry in manifest.networks.items()
        },
    )
