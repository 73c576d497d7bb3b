"""A longitude or latitude with the wrong sign. Light reaches any array from dawn to dusk, so the middle
of the lit hours is solar noon, and their length is the day's.
"""

from collections.abc import Iterator

import numpy as np

from pvedge.arrays import Floats
from pvedge.config.site import Site
from pvedge.intervals import Intervals
from pvedge.model.settings.watts import peak
from pvedge.physics.solar_position import daylight_s, sun_position
from pvedge.times import DAY_S, HOUR_S

_FIRST_LIGHT = 0.005  # of the peak
_LEAST_DAYS = 4


def place_mistakes(site: Site, rows: Intervals, name: str) -> list[str]:
    """A sentence for each of the two that the readings of `name` contradict."""
    of_latitude = [*_latitude(site, rows, name)]
    return [*_longitude(site, -site.latitude if of_latitude else site.latitude, rows, name), *of_latitude]


def _longitude(site: Site, latitude: float, rows: Intervals, name: str) -> Iterator[str]:
    """Daylight that comes early or late, by as much as the other sign explains."""
    values = rows.get(name)
    lit = values > 0.02 * peak(values)
    if lit.sum() * rows.step_s < 12 * HOUR_S or np.ptp(rows.starts_s[~np.isnan(values)]) < 2 * DAY_S:
        return
    middles_s = rows.starts_s[lit] + rows.step_s // 2
    # A battery makes the output late too, but no longitude keeps its evenings in daylight.
    if (sun_position(middles_s, latitude, -site.longitude).cos_zenith < -0.04).mean() > 0.03:
        return
    middle = np.exp(1j * sun_position(middles_s, latitude, site.longitude).hour_angle_rad).mean()
    late_deg = float(np.degrees(np.angle(middle)))
    mirrored_deg = (late_deg - 2 * site.longitude + 180) % 360 - 180
    if abs(middle) >= 0.3 and abs(late_deg) >= 20 and abs(mirrored_deg) <= min(10, abs(late_deg) / 3):
        yield (
            f"{name} comes {abs(late_deg) / 15:.0f} h {'later' if late_deg > 0 else 'earlier'} than the sun "
            f"at longitude = {site.longitude:g}; it fits longitude = {-site.longitude:g} (west is negative)"
        )


def _latitude(site: Site, rows: Intervals, name: str) -> Iterator[str]:
    """Days that are as long as in the other hemisphere. Near an equinox or the equator nothing tells."""
    values = rows.get(name)
    lit = np.flatnonzero(values > _FIRST_LIGHT * peak(values))
    spells = np.split(lit, 1 + np.flatnonzero(np.diff(lit) * rows.step_s > 3 * HOUR_S))
    first, last = np.array([spell[[0, -1]] for spell in spells if len(spell)], int).reshape(-1, 2).T
    # A logger that starts late, or an outage, ends a day in bright light.
    whole = np.maximum(values[first], values[last]) < 0.15 * peak(values)
    first, last = first[whole], last[whole]
    lit_s = (last - first + 0.5) * rows.step_s
    declination_rad = sun_position(rows.starts_s[first], site.latitude, site.longitude).declination_rad
    stated_s = daylight_s(site.latitude, declination_rad)
    telling = np.abs(2 * stated_s - DAY_S) > 2.5 * HOUR_S
    lit_s, stated_s = lit_s[telling], stated_s[telling]

    def fitting(day_s: Floats, short_s: float) -> float:
        """The share of days that fit. Cloud and a late start shorten one, and nothing makes it longer."""
        return float(((lit_s < day_s + 0.75 * HOUR_S) & (lit_s > day_s - short_s)).mean())

    if (
        len(lit_s) >= _LEAST_DAYS
        and fitting(stated_s, 3 * HOUR_S) < 0.25
        and fitting(DAY_S - stated_s, 2.5 * HOUR_S) > 0.6
    ):
        day = np.argsort(np.abs(lit_s - stated_s))[len(lit_s) // 2]
        yield (
            f"{name} lasts {lit_s[day] / HOUR_S:.0f} h on days of {stated_s[day] / HOUR_S:.0f} h at "
            f"latitude = {site.latitude:g}; it fits latitude = {-site.latitude:g} (south is negative)"
        )
