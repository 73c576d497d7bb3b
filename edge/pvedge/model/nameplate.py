"""The model of a site that has no bundle: its configuration, and nothing learned."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pvedge.config import Config
from pvedge.config.site import Array
from pvedge.model.horizon import untrained_blend
from pvedge.model.model import NAMEPLATE, USUAL_CLIMATOLOGY, Model
from pvedge.physics.layout import Layout, Plane
from pvedge.quantities import IRRADIANCE_SENSORS


def configured_layout(config: Config) -> Layout:
    """The layout as configured. A missing orientation is the usual one for the latitude."""
    site = config.site

    def plane(array: Array) -> Plane:
        usual_tilt_deg = min(5 + 0.6 * abs(site.latitude), 40) if array.mount == "fixed" else 0.0
        equator_deg = 180.0 if site.latitude >= 0 else 0.0
        tilt_deg = usual_tilt_deg if array.tilt_deg is None else array.tilt_deg
        azimuth_deg = equator_deg if array.azimuth_deg is None else array.azimuth_deg
        return Plane(array.capacity_w, tilt_deg, azimuth_deg, array.mount, array.ac_limit_w)

    return Layout(site.latitude, site.longitude, site.altitude_m, tuple(map(plane, config.arrays)))


def configured_limit_w(config: Config) -> float:
    """The most that the site's inverters can give together; infinite if that is not known."""
    return min(config.site.ac_limit_w or np.inf, sum(array.ac_limit_w or np.inf for array in config.arrays))


def best_sensor(quantities: Collection[str]) -> str | None:
    """The irradiance sensor to forecast from, if `quantities` holds one."""
    return next((name for name in IRRADIANCE_SENSORS if name in quantities), None)


def nameplate_model(config: Config, step_s: int, quantities: Collection[str]) -> Model:
    """The model of a site that measures `quantities`, from its configuration alone."""
    layout, limit_w = configured_layout(config), configured_limit_w(config)
    return Model(
        method=NAMEPLATE,
        step_s=step_s,
        layout=layout,
        sensor=best_sensor(quantities),
        metered=False,
        ceiling_w=min(layout.capacity_w, limit_w),
        clips=limit_w <= layout.capacity_w,
        climatology=USUAL_CLIMATOLOGY,
        blend=untrained_blend(),
        configured=layout,
        configured_limit_w=limit_w,
    )


def with_site_sensor(model: Model, quantities: Collection[str]) -> Model:
    """The model for a site whose irradiance sensor is not the one that it was trained with."""
    sensor = best_sensor(quantities)
    if sensor is None or model.sensor in quantities:
        return model
    curves = {name: table for name, table in model.curves.items() if name != "irradiance_wm2"}
    networks = {
        name: network for name, network in model.networks.items() if name not in ("plant", "tracking")
    }
    return replace(model, sensor=sensor, curves=curves, networks=networks)
