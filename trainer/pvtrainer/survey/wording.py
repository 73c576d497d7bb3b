"""What the search found, in an installer's words."""

from pvedge.physics.layout import Layout, Plane, angle_between_deg
from pvedge.physics.pvwatts import LOSS_PER_KELVIN
from pvtrainer.io.wording import watts
from pvtrainer.survey.candidates import RANGES

_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_WORTH_SAYING_DEG = 12.0
# While the sun reaches both, two planes add up to one that lies between them.
_SHALLOW_DEG = 10.0


def compass(azimuth_deg: float) -> str:
    return _POINTS[round(azimuth_deg / 45) % 8]


def describe_plant(layout: Layout, metered: bool) -> list[str]:
    """A line for each array and each obstacle."""
    lines = []
    for n, plane in enumerate(layout.planes, start=1):
        name = f"array {n}" if len(layout.planes) > 1 else "the array"
        size = f"gives as much as {watts(plane.capacity_w)} of modules, and " if metered else ""
        limit = f", behind a limit of {watts(plane.ac_limit_w)}" if plane.ac_limit_w else ""
        lines.append(f"{name} {size}{_facing(plane)}{limit}")
    for part in layout.horizon:
        first, last = ((part.azimuth_deg + side * part.width_deg / 2) % 360 for side in (-1, 1))
        lines.append(
            f"shade to the {compass(part.azimuth_deg)}, from azimuth {first:.0f}° to {last:.0f}° and up to "
            f"{part.elevation_deg:.0f}° high, takes {part.share:.0%} of the direct sun"
        )
    if layout.sensor_plane and angle_between_deg(layout.sensor_plane, layout.planes[0]) > _WORTH_SAYING_DEG:
        lines.append(f"the irradiance sensor {_facing(layout.sensor_plane)}")
    # At the edge of its range, it has only stood in for something else.
    low, high = RANGES["heat"]
    if layout.loss_per_kelvin != LOSS_PER_KELVIN and 1.02 * low < layout.loss_per_kelvin < 0.98 * high:
        lines.append(f"heat costs about {layout.loss_per_kelvin:.2%} of the output for each °C")
    return lines


def differences(found: Layout, configured: Layout, unknown: set[int]) -> list[str]:
    """Where the configuration would be better changed."""
    if unknown or len(found.planes) > len(configured.planes):
        facing = "; ".join(f"tilt {p.tilt_deg:.0f}°, azimuth {p.azimuth_deg:.0f}°" for p in found.planes)
        more = ""
        if len(found.planes) > len(configured.planes):
            more = "; the meter sees two orientations, so give each an [[array]]"
        elif len(found.planes) == 1 and found.planes[0].tilt_deg < _SHALLOW_DEG:
            more = "; shallow rows that face east and west read the same, and need an [[array]] each"
        return [f"orientation learned from the history: {facing}{more}"]
    return [
        f"[[array]] {n} has tilt_deg = {old.tilt_deg:g} and azimuth_deg = {old.azimuth_deg:g}, but its "
        f"readings fit tilt_deg = {new.tilt_deg:.0f} and azimuth_deg = {new.azimuth_deg:.0f}"
        for n, (old, new) in enumerate(zip(configured.planes, found.planes, strict=True), start=1)
        if angle_between_deg(old, new) > _WORTH_SAYING_DEG
    ]


def _facing(plane: Plane) -> str:
    if plane.mount != "fixed":
        return f"is on a {plane.mount} tracker"
    if plane.tilt_deg < 3:
        return "lies flat"
    return f"faces {compass(plane.azimuth_deg)} ({plane.azimuth_deg:.0f}°) at a tilt of {plane.tilt_deg:.0f}°"
