"""How high the sun is, which decides what silence, darkness and output mean."""

from enum import StrEnum, auto
from functools import lru_cache

import numpy as np

from pvedge.clock import Clock
from pvedge.config.site import Site
from pvedge.physics.solar_position import sun_position
from pvedge.quality.daylight import HIGH_SUN_COS_ZENITH
from pvedge.times import MINUTE_S

# Three degrees below the horizon, twilight gives an array nothing that can be measured.
_DOWN_COS_ZENITH = -0.05


class Sun(StrEnum):
    HIGH = auto()  # sensors must respond, and inverters must be awake
    LOW = auto()  # an inverter may be producing, or asleep
    DOWN = auto()  # no array produces
    UNKNOWN = auto()  # the clock is wrong

    @property
    def lets_inverters_sleep(self) -> bool:
        return self in (Sun.LOW, Sun.DOWN)

    @property
    def daylight(self) -> bool | None:
        return None if self is Sun.UNKNOWN else self is Sun.HIGH


def sun_now(site: Site, clock: Clock) -> Sun:
    now_s = clock.now_s()
    if now_s < clock.earliest_s:
        return Sun.UNKNOWN
    return _sun_at(int(now_s // MINUTE_S * MINUTE_S), site.latitude, site.longitude)


@lru_cache(maxsize=1)
def _sun_at(time_s: int, latitude: float, longitude: float) -> Sun:
    cos_zenith = sun_position(np.array([time_s]), latitude, longitude).cos_zenith[0]
    if cos_zenith > HIGH_SUN_COS_ZENITH:
        return Sun.HIGH
    return Sun.DOWN if cos_zenith < _DOWN_COS_ZENITH else Sun.LOW
