"""The measured sites that the prior learns from, and the made-up plants that stand under their skies."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from pvedge.arrays import Floats
from pvedge.config import Config, load_config
from pvedge.intervals import Intervals
from pvedge.model.curves import clear_columns, physical_curve
from pvedge.model.frame import blank_frame, derive
from pvedge.model.inference import Inference
from pvedge.model.model import Model
from pvedge.model.nameplate import nameplate_model
from pvedge.physics.layout import Layout, Plane
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.sky import on_plane, sky_columns
from pvedge.times import DAY_S, MINUTE_S, parse_time
from pvtrainer.history import ReadOptions, read_history
from pvtrainer.io.times.cadence import at_step
from pvtrainer.training.curves import fit_table
from pvtrainer.training.pairs import mean_index
from pvtrainer.training.site import screen, study_site

_STEPS_MIN = (1, 5, 5, 10, 15, 15, 15, 15, 15, 15, 30, 30, 60, 60)
_CAPACITY_W = 1000.0
_MOST_ROWS, _MOST_DAYS = 30_000, 240


@dataclass(frozen=True)
class Station:
    config: Config
    rows: Intervals  # at the logger's own step


@dataclass(frozen=True)
class Plant:
    """A screened frame, and the finer readings behind it, if any."""

    model: Model
    frame: Intervals
    detail: Intervals | None


def read_station(folder: Path) -> Station:
    """A folder's site.toml and history. Rows from its test_from.txt on are scored, and so are left out."""
    config, held_out = load_config(folder / "site.toml"), folder / "test_from.txt"
    rows = read_history([next(folder.glob("history.csv*"))], config, ReadOptions(), training=True).as_logged
    return Station(
        config, rows.between(rows.start_s, parse_time(held_out.read_text())) if held_out.exists() else rows
    )


def draw_plant(station: Station, rng: np.random.Generator) -> Plant:
    """Some months of the station at some step, on a grid that starts at any of its readings."""
    rows = station.rows
    step_s = int(rng.choice([m * MINUTE_S for m in _STEPS_MIN if m * MINUTE_S % rows.step_s == 0]))
    offset_s = int(rng.integers(step_s // rows.step_s)) * rows.step_s
    rows = _some_months(rows, min(_MOST_ROWS * step_s, _MOST_DAYS * DAY_S), rng)
    if rows.has("power_w"):
        fine = rows.without(*(set(rows.columns) - {"power_w"}))
        site = study_site(at_step(fine, step_s, offset_s), station.config)
        model, frame = site.model, screen(site.frame, site.model, site.days)[0]
    else:
        model, fine = _made_up(station.config, rows, step_s, rng)
        power_w = at_step(fine, step_s, offset_s)
        frame = blank_frame(model, power_w.start_s, power_w.count).with_columns(**power_w.columns)
        if rng.random() < 0.65:  # as a bundle knows it; the rest as a new gateway does
            physics_w = physical_curve(model, frame.columns, "power_w")
            clip_w = model.ceiling_w if model.clips else np.inf
            model = replace(
                model,
                curves={"power_w": fit_table(frame.columns, frame.get("power_w"), physics_w, step_s, clip_w)},
            )
            frame = frame.with_columns(**clear_columns(model, frame.columns))
        frame = frame.with_columns(**derive(frame, model, Inference({}), hindsight=True)[0])
    if model.curves:
        model = replace(model, climatology=mean_index(frame, model))
    if rng.random() < 0.15:  # a logger that keeps longer means than the station's own
        fine = at_step(
            fine, step_s if rng.random() < 0.4 or step_s % 300 else max(300, rows.step_s), offset_s
        )
    return Plant(replace(model, reading_s=fine.step_s), frame, fine if fine.step_s < step_s else None)


def _some_months(rows: Intervals, length_s: int, rng: np.random.Generator) -> Intervals:
    """A span around a reading that is drawn at random, so that a long gap is never chosen."""
    lit = np.flatnonzero(rows.get("power_w" if rows.has("power_w") else "ghi_wm2") > 0)
    start_s = min(rows.start_s + int(rng.choice(lit)) * rows.step_s - length_s // 2, rows.end_s - length_s)
    return rows.between(start_s, max(start_s, rows.start_s) + length_s)


def _made_up(
    config: Config, rows: Intervals, step_s: int, rng: np.random.Generator
) -> tuple[Model, Intervals]:
    """A plant under the station's horizontal irradiance, and a model that has it nearly right."""
    model = nameplate_model(config, step_s, ())
    ghi_wm2 = np.maximum(rows.get("ghi_wm2"), 0).astype(float)
    layout = replace(model.layout, planes=(Plane(_CAPACITY_W, 0.0, 180.0),))
    believed, limit_w, power_w = layout, np.inf, 0.85 * ghi_wm2  # the pyranometer itself
    if rng.random() < 0.6:
        layout = replace(layout, planes=_planes(rng))
        believed = _misjudged(layout, rng)
        power_w = pvwatts(
            _CAPACITY_W, on_plane(sky_columns(layout, rows.starts_s, rows.step_s), "plant", ghi_wm2)
        )
        if rows.step_s == MINUTE_S and rng.random() < 0.4:
            power_w = _smoothed(power_w, rng.uniform(0.1, 0.65))
        limit_w = _CAPACITY_W * rng.uniform(0.6, 0.85) if rng.random() < 0.25 else np.inf
        if rng.random() < 0.5:  # a tracker that hunts, or a coarse meter
            power_w = power_w * rng.normal(
                1, rng.uniform(0, 0.013) * (MINUTE_S / rows.step_s) ** 0.5, rows.count
            )
    power_w = np.minimum(power_w * rng.normal(1, 0.04), limit_w)
    model = replace(
        model, layout=believed, metered=True, ceiling_w=min(limit_w, _CAPACITY_W), clips=limit_w < np.inf
    )
    return model, Intervals(rows.start_s, rows.step_s, rows.count, {"power_w": power_w})


def _planes(rng: np.random.Generator) -> tuple[Plane, ...]:
    tilt_deg, kind = rng.uniform(10, 45), rng.random()
    if kind < 0.12:
        return (Plane(_CAPACITY_W, 0.0, 180.0, "single-axis"),)
    if kind < 0.27:
        return (Plane(_CAPACITY_W / 2, tilt_deg, 90.0), Plane(_CAPACITY_W / 2, tilt_deg, 270.0))
    return (Plane(_CAPACITY_W, tilt_deg, rng.normal(180, 30)),)


def _misjudged(layout: Layout, rng: np.random.Generator) -> Layout:
    planes = (
        replace(
            plane,
            tilt_deg=abs(plane.tilt_deg + rng.normal(0, 4)),
            azimuth_deg=plane.azimuth_deg + rng.normal(0, 6),
        )
        for plane in layout.planes
    )
    return replace(layout, planes=tuple(planes))


def _smoothed(power_w: Floats, memory: float) -> Floats:
    """A cloud's edge takes minutes to cross a large plant."""
    known = ~np.isnan(power_w)
    total, share = (lfilter([1 - memory], [1, -memory], x) for x in (np.nan_to_num(power_w), known))
    return np.where(known, total / np.maximum(share, 1e-9), np.nan)
