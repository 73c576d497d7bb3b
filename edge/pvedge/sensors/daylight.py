"""Whether the sun is high enough that sensors must respond and inverters must be awake."""

from functools import lru_cache

import numpy as np

from pvedge.clock import Clock
from pvedge.config.site import Site
from pvedge.physics.solar_position import sun_position
from pvedge.quality.daylight import HIGH_SUN_COS_ZENITH
from pvedge.times import MINUTE_S


def daylight(site: Site, clock: Clock) -> bool | None:
    """None while the clock is wrong."""
    now_s = clock.now_s()
    if now_s < clock.earliest_s:
        return None
    return _sun_is_up(int(now_s // MINUTE_S * MINUTE_S), site.latitude, site.longitude)


@lru_cache(maxsize=1)
def _sun_is_up(time_s: int, latitude: float, longitude: float) -> bool:
    return bool(sun_position(np.array([time_s]), latitude, longitude).cos_zenith[0] > HIGH_SUN_COS_ZENITH)
