"""Settings that the readings or common sense contradict, each with the value that fits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pvedge.arrays import Floats, weighted_quantile
from pvedge.config import Config
from pvedge.intervals import Intervals, regrid
from pvedge.model.nameplate import configured_layout, configured_limit_w
from pvedge.physics.layout import Layout
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.sky import sky_columns
from pvedge.physics.solar_position import solar_midnight_s, sun_position
from pvedge.quality.clear_sky import clear_likeness
from pvedge.times import DAY_S, HOUR_S

# No inverter is this much smaller than its modules, and no plant gives this much more than its nameplate.
_LEAST_LIMIT_SHARE, _MOST_TIMES_CAPACITY = 0.02, 50
JUDGED_S = 21 * DAY_S  # of a gateway's history
_STEP_S = HOUR_S // 2
_MOST_DAYS = 400
_LEAST_CLEAR_HOURS = 12
# How an azimuth from another convention becomes ours.
_CONVENTIONS = {
    "south counted as 0, or north as 180": lambda azimuth: azimuth + 180,
    "east and west swapped": lambda azimuth: 360 - azimuth,
    "south counted as 0, and east as positive": lambda azimuth: 180 - azimuth,
}


def unit_mistakes(config: Config, rows: Intervals | None = None) -> list[str]:
    """Kilowatts where watts belong. A limit's shows without readings."""
    found = []
    peak_w = _peak(rows.get("power_w")) if rows else 0.0
    if peak_w > _MOST_TIMES_CAPACITY * config.capacity_w:
        sizes = " and ".join(f"{1000 * array.capacity_w:.10g}" for array in config.arrays)
        found.append(
            f"power_w reaches {peak_w:.0f} W, but capacity_w adds up to {config.capacity_w:g}; "
            f"it is in watts, not kW, so write capacity_w = {sizes}"
        )
    limits = [("[site]", config.site.ac_limit_w, max(config.capacity_w, peak_w if found else 0))]
    limits += [(f"[[array]] {n}", a.ac_limit_w, a.capacity_w) for n, a in enumerate(config.arrays, start=1)]
    for section, limit_w, capacity_w in limits:
        if limit_w and limit_w < _LEAST_LIMIT_SHARE * capacity_w:
            fits = (
                f"write ac_limit_w = {1000 * limit_w:.10g}"
                if 1000 * limit_w < 3 * capacity_w
                else "correct it"
            )
            found.append(
                f"{section} ac_limit_w = {limit_w:g} would hold {capacity_w:.10g} W of modules to "
                f"{limit_w:g} W; it is the inverter's limit in watts, not kW, so {fits}"
            )
    return found


def contradictions(config: Config, rows: Intervals) -> list[str]:
    """A sentence for each setting that is wrong. `rows` are readings as measured, at any step."""
    found = unit_mistakes(config, rows)
    name = next((name for name in ("power_w", "current_a", "poa_wm2", "ghi_wm2") if rows.has(name)), None)
    if name is None:
        return found
    rows = rows.between(rows.end_s - _MOST_DAYS * DAY_S, rows.end_s)
    rows = Intervals(rows.start_s, rows.step_s, rows.count, {name: np.maximum(rows.get(name), 0)})
    if rows.step_s < _STEP_S or DAY_S % rows.step_s:
        rows = regrid(rows.starts_s, rows.step_s, rows.columns, _STEP_S)
    if rows.step_s > HOUR_S or not rows.has(name):
        return found
    if longitude := _longitude(config, rows, name):
        return [*found, longitude]
    limit_w = configured_limit_w(config)
    peak_w = _peak(rows.between(rows.end_s - 7 * DAY_S, rows.end_s).get("power_w"))
    if not found and peak_w > 1.15 * limit_w:
        section = "[site]" if limit_w == config.site.ac_limit_w else "[[array]]"
        found.append(
            f"power_w has lately reached {peak_w:.0f} W, and ac_limit_w in {section} holds the forecast to "
            f"{limit_w:g} W; make it {peak_w:.0f} in all or more, or leave it out"
        )
    return [*found, *(_azimuth(config, rows, name) if name != "ghi_wm2" else ())]


def _peak(values: Floats) -> float:
    lit = values[values > 0]
    return float(np.quantile(lit, 0.98)) if len(lit) >= 8 else 0.0


def _longitude(config: Config, rows: Intervals, name: str) -> str | None:
    """Light reaches any array from dawn to dusk, so the middle of the lit hours is solar noon."""
    site, values = config.site, rows.get(name)
    lit = values > 0.02 * _peak(values)
    if lit.sum() * rows.step_s < 12 * HOUR_S or np.ptp(rows.starts_s[~np.isnan(values)]) < 2 * DAY_S:
        return None
    angles = sun_position(rows.starts_s[lit] + rows.step_s // 2, site.latitude, site.longitude).hour_angle_rad
    middle = np.exp(1j * angles).mean()
    late_deg = float(np.degrees(np.angle(middle)))
    mirrored_deg = (late_deg - 2 * site.longitude + 180) % 360 - 180
    if abs(middle) < 0.3 or abs(late_deg) < 20 or abs(mirrored_deg) > min(10, abs(late_deg) / 3):
        return None
    return (
        f"{name} comes {abs(late_deg) / 15:.0f} h {'later' if late_deg > 0 else 'earlier'} than the sun at "
        f"longitude = {site.longitude:g}; it fits longitude = {-site.longitude:g} (west is negative)"
    )


def _azimuth(config: Config, rows: Intervals, name: str) -> Iterator[str]:
    arrays = config.arrays[: 1 if name == "poa_wm2" else None]
    stated = [
        n
        for n, a in enumerate(arrays)
        if a.azimuth_deg is not None and a.mount == "fixed" and a.tilt_deg != 0
    ]
    start_s = solar_midnight_s(rows.start_s, config.site.longitude, rows.step_s, rows.offset_s) + DAY_S
    rows = rows.between(start_s, start_s + (rows.end_s - start_s) // DAY_S * DAY_S)
    if not stated or rows.count * rows.step_s < 2 * DAY_S:
        return
    layout, values = configured_layout(config), rows.get(name)
    level_wm2 = sky_columns(layout, rows.starts_s, rows.step_s)["sky_ghi_wm2"]
    index = values / np.where(level_wm2 > 100, level_wm2, np.nan)
    if not _peak(index):
        return
    weights = clear_likeness((index / _peak(index)).reshape(-1, DAY_S // rows.step_s)).ravel()
    clear = weights > 0.5
    if clear.sum() * rows.step_s < _LEAST_CLEAR_HOURS * HOUR_S:
        return

    def misfit(layout: Layout) -> tuple[float, float]:
        """Of the day's shape; and the readings over what that layout can give, 1 where that is not known."""
        sky, seen = sky_columns(layout, rows.starts_s[clear], rows.step_s), values[clear]
        curve = sky["sky_poa_wm2"] if name == "poa_wm2" else pvwatts(layout.capacity_w, sky["sky_plant_wm2"])
        scale = weighted_quantile(seen / curve, seen, 0.5)
        error = np.abs(np.minimum(curve * scale, seen.max()) - seen).sum() / seen.sum()
        return float(error), 1.0 if name == "current_a" else scale

    def turned(convention: str) -> Layout:
        planes = list(layout.planes)
        for n in stated:
            planes[n] = replace(planes[n], azimuth_deg=_CONVENTIONS[convention](planes[n].azimuth_deg) % 360)
        return replace(layout, planes=tuple(planes))

    misfits = {convention: misfit(turned(convention)) for convention in _CONVENTIONS}
    best = min(misfits, key=misfits.__getitem__)
    (error, scale), (stated_error, stated_scale) = misfits[best], misfit(layout)
    # Near an equinox north and south give much the same shape, but north cannot give as much.
    too_much = stated_scale > 1.4 and 0.6 < scale < 1.25 and stated_error > error
    if error < 0.12 and (too_much or stated_error > max(2.5 * error, 0.1)):
        old, new = (
            " and ".join(f"{own.planes[n].azimuth_deg:g}" for n in stated) for own in (layout, turned(best))
        )
        yield (
            f"clear days of {name} fit azimuth_deg = {new}, not {old} ({best}); "
            "here north is 0, east 90, south 180 and west 270"
        )
