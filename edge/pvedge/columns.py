"""The name of every column that a table of intervals may have. Any other name is a mistake."""

from pvedge.errors import suggest
from pvedge.quantities import QUANTITIES, THROTTLED

READINGS = (*QUANTITIES, THROTTLED)
# From the place and the time alone. "sensor" is the first array's plane, and "plant" all arrays by capacity.
GEOMETRY = (
    "cos_zenith", "sun_east", "sun_north",  # the unit vector toward the sun
    "hour_angle_rad",
    "day_phase",  # -1 at sunrise to 1 at sunset
    "season",  # -1 in December to 1 in June
    "ghi_extra_wm2",  # on the horizontal, above the atmosphere
    "sensor_beam", "plant_beam",  # direct irradiance on the plane over that on the horizontal
    "sensor_view", "plant_view",  # the share of the sky that the plane sees
    "sky_ghi_wm2", "sky_poa_wm2", "sky_plant_wm2",  # under a clear sky, by physics alone
)  # fmt: skip
# What this site gives under a clear sky, as its model has it.
CLEAR_SKY = (
    "clear_power_w", "clear_current_a", "clear_irradiance_wm2",
    "trained_power_w", "trained_current_a", "trained_irradiance_wm2",  # before the gateway adapted them
    "plant_shape",  # the gateway's factor on the plant's curve, beyond that on the sensor's
)  # fmt: skip
# Derate factors, 1 as trained: of the sensor, of the plant, and metered over modelled power.
DERATES = ("sensor_level", "plant_level", "gain")
DERIVED = (
    "sensed_wm2", "metered_power_w", "metered_current_a",  # the readings that passed screening
    "unheld_power_w",  # the metered power, and with it the low readings that may be shade
    "modelled_power_w", "modelled_current_a",  # the plant model's output, before any derate
    "snow_cover",  # the share of the output that snow takes
    "nwp_index",  # the clear-sky index that the weather service last forecast for the row
    "floor_w", "lowest_power_w",  # the floor that was issued for the row, and its lowest reading
)  # fmt: skip
# What reaches the cells, in the trainer's first look at a history.
_INSPECTION = ("light_wm2",)

_KNOWN = frozenset((*READINGS, *GEOMETRY, *CLEAR_SKY, *DERATES, *DERIVED, *_INSPECTION))


def check_columns(*names: str) -> None:
    """Raises KeyError for a name that no column has."""
    for name in names:
        if name not in _KNOWN:
            raise KeyError(f"no column is named {name!r}; {suggest(name, sorted(_KNOWN))}")
