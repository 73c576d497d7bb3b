"""An azimuth from another convention, and a capacity that is far out. Clear hours show both."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Floats, Ints, weighted_quantile
from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.model.nameplate import configured_layout, configured_limit_w
from pvedge.model.settings.watts import peak
from pvedge.physics.layout import Layout
from pvedge.physics.pvwatts import pvwatts
from pvedge.physics.sky import clear_ghi_wm2, sky_columns
from pvedge.physics.solar_position import solar_midnight_s
from pvedge.quality.clear_sky import clear_likeness
from pvedge.times import DAY_S, HOUR_S

_LEAST_CLEAR_HOURS = 12
_FITS = 0.12  # the most misfit of a day's shape
# Dirt, age and lost strings take less than this, and cold and snow's glare add less.
_LEAST_SCALE, _MOST_SCALE = 0.2, 2.5
# How an azimuth from another convention becomes ours.
_CONVENTIONS = {
    "south counted as 0, or north as 180": lambda azimuth: azimuth + 180,
    "east and west swapped": lambda azimuth: 360 - azimuth,
    "south counted as 0, and east as positive": lambda azimuth: 180 - azimuth,
}


@dataclass(frozen=True)
class _ClearHours:
    name: str
    starts_s: Ints
    step_s: int
    values: Floats

    def misfit(self, layout: Layout) -> tuple[float, float]:
        """Of the day's shape; and the readings over what that layout can give, 1 where that is not known."""
        sky, seen = sky_columns(layout, self.starts_s, self.step_s), self.values
        of_sensor = self.name == "poa_wm2"
        curve = sky["sky_poa_wm2"] if of_sensor else pvwatts(layout.capacity_w, sky["sky_plant_wm2"])
        scale = weighted_quantile(seen / curve, seen, 0.5)
        error = np.abs(np.minimum(curve * scale, seen.max()) - seen).sum() / seen.sum()
        return float(error), 1.0 if self.name == "current_a" else scale


def array_mistakes(config: Config, rows: Intervals, name: str, sized: bool) -> list[str]:
    """`sized` says whether the capacity is still to be judged."""
    clear = _clear_hours(config, rows, name)
    if clear is None:
        return []
    return [*_azimuth(config, clear)] or [*(_capacity(config, clear) if sized and name == "power_w" else ())]


def _clear_hours(config: Config, rows: Intervals, name: str) -> _ClearHours | None:
    start_s = solar_midnight_s(rows.start_s, config.site.longitude, rows.step_s, rows.offset_s) + DAY_S
    rows = rows.between(start_s, start_s + (rows.end_s - start_s) // DAY_S * DAY_S)
    if rows.count * rows.step_s < 2 * DAY_S:
        return None
    # Day by day, or its scratch arrays would set the daemon's peak memory.
    layout, days_s = configured_layout(config), rows.starts_s.reshape(-1, DAY_S // rows.step_s)
    level_wm2 = np.concatenate([clear_ghi_wm2(layout, starts_s, rows.step_s) for starts_s in days_s])
    index = rows.get(name) / np.where(level_wm2 > 100, level_wm2, np.nan)
    if not peak(index):
        return None
    clear = clear_likeness((index / peak(index)).reshape(-1, DAY_S // rows.step_s)).ravel() > 0.5
    if clear.sum() * rows.step_s < _LEAST_CLEAR_HOURS * HOUR_S:
        return None
    values = rows.get(name)[clear]
    # Under a low export limit a day is as flat as on a roof that the sun never reaches.
    if np.quantile(values, 0.4) > 0.97 * peak(values):
        return None
    return _ClearHours(name, rows.starts_s[clear], rows.step_s, values)


def _azimuth(config: Config, clear: _ClearHours) -> Iterator[str]:
    layout, arrays = configured_layout(config), config.arrays[: 1 if clear.name == "poa_wm2" else None]
    stated = [
        n
        for n, a in enumerate(arrays)
        if a.azimuth_deg is not None and a.mount == "fixed" and a.tilt_deg != 0
    ]
    if not stated:
        return

    def turned(convention: str) -> Layout:
        planes = list(layout.planes)
        for n in stated:
            planes[n] = replace(planes[n], azimuth_deg=_CONVENTIONS[convention](planes[n].azimuth_deg) % 360)
        return replace(layout, planes=tuple(planes))

    misfits = {convention: clear.misfit(turned(convention)) for convention in _CONVENTIONS}
    best = min(misfits, key=misfits.__getitem__)
    (error, scale), (stated_error, stated_scale) = misfits[best], clear.misfit(layout)
    # Near an equinox north and south give much the same shape, but north cannot give as much.
    too_much = stated_scale > 1.4 and 0.6 < scale < 1.25 and stated_error > error
    if error < _FITS and (too_much or stated_error > max(2.5 * error, 0.1)):
        old, new = (
            " and ".join(f"{own.planes[n].azimuth_deg:g}" for n in stated) for own in (layout, turned(best))
        )
        yield (
            f"clear days of {clear.name} fit azimuth_deg = {new}, not {old} ({best}); "
            "here north is 0, east 90, south 180 and west 270"
        )


def _capacity(config: Config, clear: _ClearHours) -> Iterator[str]:
    error, scale = clear.misfit(configured_layout(config))
    # A flat top is a limit on a plant that may be as large as stated.
    curved = np.quantile(clear.values, 0.7) < 0.97 * peak(clear.values) < 0.9 * configured_limit_w(config)
    if error < _FITS and ((scale < _LEAST_SCALE and curved) or scale > _MOST_SCALE):
        fits = " and ".join(f"{float(f'{scale * array.capacity_w:.2g}'):.10g}" for array in config.arrays)
        yield (
            f"clear days of power_w fit about capacity_w = {fits}, not "
            f"{' and '.join(f'{array.capacity_w:.10g}' for array in config.arrays)}; "
            "if the capacity is right, check that power_w is in watts, and is the whole plant's"
        )
