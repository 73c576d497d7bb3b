"""A bundle's model, for a plant that is no longer as it was in training."""

from dataclasses import replace

import numpy as np

from pvedge.config import Config
from pvedge.model.curves import table_level
from pvedge.model.model import Model
from pvedge.model.nameplate import configured_layout, configured_limit_w
from pvedge.physics.layout import Layout, Plane, angle_between_deg

_SAME_DEG, _SAME_SIZE = 12.0, 0.12


def as_configured(model: Model, config: Config, trained_until_s: int) -> Model:
    """What has changed in the configuration since training wins over what the bundle remembers."""
    before, now = model.configured, configured_layout(config)
    assert before is not None
    if not _same_arrays(config, before) and not _as_found(model, now):
        model = replace(_with_arrays(model, before, now), resized_s=trained_until_s)
    limit_w = configured_limit_w(config)
    was_limited = model.clips and model.ceiling_w > 0.95 * model.configured_limit_w
    lifted = was_limited and limit_w > 1.02 * model.configured_limit_w
    if lifted or limit_w < model.ceiling_w:
        model = with_limit(model, limit_w)
    # The history still shows the old limit, and the gateway must not learn it again.
    return replace(model, highest_w=model.ceiling_w, resized_s=trained_until_s) if lifted else model


def with_limit(model: Model, limit_w: float) -> Model:
    """The model under another limit, which may be infinite."""
    if limit_w <= model.ceiling_w:
        return replace(model, ceiling_w=limit_w, clips=True)
    most_w = max(_size_w(model), model.ceiling_w)
    return replace(_by_physics(model), ceiling_w=min(limit_w, most_w), clips=limit_w <= most_w)


def _size_w(model: Model) -> float:
    """The capacity that the output implied."""
    return model.layout.capacity_w * (table_level(model, "power_w") if model.curves else 1.0)


def _same_arrays(config: Config, before: Layout) -> bool:
    """An orientation that is left out changes nothing."""
    return len(config.arrays) == len(before.planes) and all(
        getattr(array, key) == getattr(plane, key) or (key.endswith("_deg") and getattr(array, key) is None)
        for array, plane in zip(config.arrays, before.planes, strict=True)
        for key in ("capacity_w", "mount", "ac_limit_w", "tilt_deg", "azimuth_deg")
    )


def _as_found(model: Model, now: Layout) -> bool:
    """Whether the configuration was only corrected to what training had found."""
    assert model.configured is not None

    def near(plane: Plane, found: Plane) -> bool:
        lifted = (plane.ac_limit_w or np.inf) > 1.1 * (found.ac_limit_w or np.inf)
        new = (plane.ac_limit_w or np.inf) < 0.9 * (found.ac_limit_w or found.capacity_w)
        return (
            plane.mount == found.mount
            and angle_between_deg(plane, found) < _SAME_DEG
            and not lifted
            and not new
        )

    misses = [abs(np.log(layout.capacity_w / _size_w(model))) for layout in (now, model.configured)]
    sized = misses[0] == misses[1] or misses[0] < min(misses[1], _SAME_SIZE)
    return sized and all(any(near(plane, found) for found in model.layout.planes) for plane in now.planes)


def _with_arrays(model: Model, before: Layout, now: Layout) -> Model:
    """Arrays that stayed keep what was found of them. The others are as configured, at the plant's yield."""
    level = table_level(model, "power_w")
    yield_share = float(np.clip(_size_w(model) / before.capacity_w, 0.75, 1.1)) / level
    found = dict(zip(before.planes, model.layout.planes, strict=False))
    if len(before.planes) != len(model.layout.planes):
        found = {}
    kept = model.layout.planes if not found and now.planes[: len(before.planes)] == before.planes else ()
    planes = kept + tuple(
        found.get(plane) or replace(plane, capacity_w=plane.capacity_w * yield_share)
        for plane in now.planes[len(before.planes) if kept else 0 :]
    )
    sensor_plane = model.layout.sensor_plane or model.layout.planes[0]
    layout = replace(model.layout, planes=planes, sensor_plane=sensor_plane)
    changed = replace(_by_physics(model), layout=layout)
    flat = {name: np.full_like(table, table_level(model, name)) for name, table in changed.curves.items()}
    changed = replace(
        changed, curves=changed.curves | {n: t for n, t in flat.items() if n != "irradiance_wm2"}
    )
    if model.clips and model.ceiling_w > 0.95 * model.configured_limit_w:
        return changed
    # A limit that training found was that of the old arrays' inverter.
    return replace(changed, ceiling_w=_size_w(changed), clips=False)


def _by_physics(model: Model) -> Model:
    """Without the parts that learned the old plant's output by heart."""
    networks = {name: net for name, net in model.networks.items() if name not in ("plant", "tracking")}
    curves = dict(model.curves)
    if "current_a" in curves:
        curves["current_a"] = curves["power_w"] * np.quantile(curves["current_a"] / curves["power_w"], 0.7)
    return replace(model, networks=networks, curves=curves)
