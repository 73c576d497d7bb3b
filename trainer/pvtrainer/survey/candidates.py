"""Plants as rows of numbers, so that a whole population of them is scored at once.

The physics is that of `pvedge.physics`, with one more axis.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pvedge.arrays import Floats
from pvedge.physics.layout import Layout, Plane, aoi_projection
from pvedge.physics.pvwatts import LOSS_PER_KELVIN, SYSTEM_EFFICIENCY
from pvedge.physics.shade import Obstacle, hidden_share, sun_angles_deg
from pvedge.physics.temperature import ROSS_K_PER_WM2
from pvedge.physics.transposition import ALBEDO, ashrae_projection
from pvtrainer.survey.evidence import Evidence

# A gene is named by its kind and its number, such as ("east", 0) for the first array's.
Gene = tuple[str, int]
Genes = dict[Gene, float]

_USUAL_TILT_DEG = 35.0
# How far an obstacle may reach past the last place where it was seen to hide the sun.
_BEYOND_AZIMUTH_DEG, _BEYOND_ELEVATION_DEG = 15.0, 2.0
RANGES = {
    # These three take up what the sky models have wrong, and are left to the learned table.
    "haze": (-0.08, 0.08),
    "diffuse": (0.6, 1.6),
    "level": (0.92, 1.08),
    "heat": (0.002, 0.0055),  # loss per kelvin, from thin film to old crystalline modules
    # The tilt in degrees, split by the way that it leans. So an azimuth has no seam at north.
    "east": (-90.0, 90.0),
    "north": (-90.0, 90.0),
    "size": (-1.5, 1.5),  # the logarithm of a factor on the array's capacity
    "limit": (0.3, 1.0),  # as a share of its capacity
    "bearing": (-150.0, 150.0),  # of an obstacle, from the direction of the equator
    "width": (10.0, 160.0),
    "height": (5.0, 60.0),
    "share": (0.1, 1.0),  # a chimney or a wall may shade one string of many
}


@dataclass(frozen=True)
class Candidates:
    """Scores plants that are like `layout`, against `evidence`."""

    evidence: Evidence
    layout: Layout

    def belief(self) -> Genes:
        """The layout as it is."""
        genes: Genes = {
            ("haze", 0): 0.0,
            ("diffuse", 0): 1.0,
            ("level", 0): 1.0,
            ("heat", 0): LOSS_PER_KELVIN,
        }
        for n, plane in enumerate(self.layout.planes):
            azimuth = np.radians(plane.azimuth_deg)
            genes |= {
                ("east", n): plane.tilt_deg * np.sin(azimuth),
                ("north", n): plane.tilt_deg * np.cos(azimuth),
            }
            genes |= {("size", n): 0.0, ("limit", n): (plane.ac_limit_w or np.inf) / plane.capacity_w}
        return {("limit", 1): np.inf} | genes  # an array that the search adds has no limit

    def misfit(self, genes: Genes, free: list[Gene], points: Floats) -> Floats:
        """For each row of `points`, the values of the `free` genes: its mean error over the mean reading."""
        columns = genes | dict(zip(free, points.astype(np.float32).T[:, :, None], strict=True))
        output, scale = self._scaled(columns)
        error = np.abs(output - self.evidence.values).mean(axis=-1) / self.evidence.values.mean()
        return np.asarray(
            np.broadcast_to(error * (1 + np.ravel(self._doubt(columns, scale))), len(points)), dtype=float
        )

    def _doubt(self, genes: Mapping[Gene, Any], scale: Floats) -> Floats:
        """The share that is added to a misfit for what is unusual, since many causes bend a curve alike."""
        doubt = 0.1 * (genes["heat", 0] / LOSS_PER_KELVIN - 1) ** 2 + 0.3 * (genes["diffuse", 0] - 1) ** 2
        doubt = doubt + 0.1 * (genes["haze", 0] / RANGES["haze"][1]) ** 2
        for n, plane in enumerate(self._planes(genes)):
            steeper_deg = np.hypot(genes["east", n], genes["north", n]) - max(plane.tilt_deg, _USUAL_TILT_DEG)
            poleward_deg = np.copysign(1, self.layout.latitude) * genes["north", n]
            doubt = doubt + 0.005 * np.maximum(steeper_deg, 0)
            if n >= len(self.layout.planes):  # one that faces the pole only adds diffuse light
                doubt = doubt + 0.01 * np.maximum(poleward_deg - 10, 0)
        # The edge of a cloud lifts output over a clear sky's, but not over a limit.
        most = sum(
            p.capacity_w * np.exp(genes["size", n]) * genes["limit", n]
            for n, p in enumerate(self._planes(genes))
        )
        return np.asarray(doubt + 5 * np.maximum(0.97 - most * scale / self.evidence.peak, 0))

    def layout_of(self, genes: Genes) -> Layout:
        """The layout that these genes stand for, at the size that the readings imply."""
        scale = float(self._scaled(genes)[1].item()) if self.evidence.of_meter else 1.0
        planes = []
        for n, plane in enumerate(self._planes(genes)):
            capacity_w = float(f"{plane.capacity_w * np.exp(genes['size', n]) * scale:.4g}")
            found_w = float(f"{capacity_w * genes['limit', n]:.3g}") if genes["limit", n] < 1 else None
            plane = replace(plane, capacity_w=capacity_w, ac_limit_w=plane.ac_limit_w or found_w)
            if plane.mount == "fixed":
                east, north = genes["east", n], genes["north", n]
                tilt_deg, azimuth_deg = min(np.hypot(east, north), 90), np.degrees(np.arctan2(east, north))
                plane = replace(
                    plane, tilt_deg=round(float(tilt_deg), 1), azimuth_deg=round(float(azimuth_deg), 1) % 360
                )
            planes.append(plane)
        horizon = tuple(self._as_far_as_seen(genes, n) for n in range(count(genes, "height")))
        return replace(
            self.layout, planes=tuple(planes), horizon=horizon, loss_per_kelvin=round(genes["heat", 0], 5)
        )

    def _as_far_as_seen(self, genes: Genes, n: int) -> Obstacle:
        """A winter's readings cannot say how high a tree is, only that it hid the winter sun."""
        azimuth_deg, width_deg, elevation_deg, share = map(float, self._obstacle(genes, n))
        sun = self.evidence.sun
        sun_deg, high_deg = sun_angles_deg(sun.east, sun.north, sun.cos_zenith)
        hidden = hidden_share(sun_deg, high_deg, azimuth_deg, width_deg, elevation_deg) > 0
        if hidden.any():
            aside_deg = (sun_deg[hidden] - azimuth_deg + 180) % 360 - 180
            first = max(-width_deg / 2, float(aside_deg.min()) - _BEYOND_AZIMUTH_DEG)
            last = min(width_deg / 2, float(aside_deg.max()) + _BEYOND_AZIMUTH_DEG)
            azimuth_deg, width_deg = (azimuth_deg + (first + last) / 2) % 360, last - first
            elevation_deg = min(elevation_deg, float(high_deg[hidden].max()) + _BEYOND_ELEVATION_DEG)
        return Obstacle(*(round(value, 2) for value in (azimuth_deg, width_deg, elevation_deg, share)))

    def _planes(self, genes: Mapping[Gene, Any]) -> tuple[Plane, ...]:
        """An array that the search adds starts as a copy of the first."""
        added = count(genes, "size") - len(self.layout.planes)
        return self.layout.planes + self.layout.planes[:1] * added

    def _obstacle(self, genes: Mapping[Gene, Any], n: int) -> tuple[Floats | float, ...]:
        azimuth_deg = (genes["bearing", n] + (180 if self.layout.latitude >= 0 else 0)) % 360
        return azimuth_deg, genes["width", n], genes["height", n], genes["share", n]

    def _scaled(self, genes: Mapping[Gene, Any]) -> tuple[Floats, Floats]:
        """Each candidate's output at its best scale, which has a closed form, and that scale."""
        seen, output = self.evidence, self._output(genes)
        free = np.where(seen.values < 0.97 * seen.clip, output, np.float32(0))
        scale = (free @ seen.values / ((free * free).sum(axis=-1) + 1e-9))[..., None] * genes["level", 0]
        return np.minimum(scale * output, np.float32(seen.clip)), scale

    def _output(self, genes: Mapping[Gene, Any]) -> Floats:
        """(candidate, reading), in W, or in W/m² for a sensor."""
        seen, sun = self.evidence, self.evidence.sun
        angles, lost = sun_angles_deg(sun.east, sun.north, sun.cos_zenith), np.zeros(1, np.float32)
        for n in range(count(genes, "height")):
            *outline, share = self._obstacle(genes, n)
            lost = np.maximum(lost, share * hidden_share(*angles, *outline))
        beam_wm2, total = seen.beam_wm2 * (1 - lost), np.zeros(1, np.float32)
        for n, plane in enumerate(self._planes(genes)):
            if plane.mount == "fixed":
                east, north = (np.radians(genes[side, n], dtype=np.float32) for side in ("east", "north"))
                tilt = np.hypot(east, north) + np.float32(1e-6)
                cos_tilt, lean = np.cos(tilt), np.sin(tilt) / tilt
                incidence = np.maximum(
                    lean * east * sun.east + lean * north * sun.north + cos_tilt * sun.cos_zenith, 0
                )
            else:
                incidence, cos_tilt = aoi_projection(plane, sun)
            view = (1 + cos_tilt) / 2
            poa_wm2 = seen.diffuse_wm2 * (genes["diffuse", 0] * view) + seen.ghi_wm2 * (ALBEDO * (1 - view))
            if not seen.of_meter:
                total = poa_wm2 + beam_wm2 * incidence
                break
            poa_wm2 = poa_wm2 + beam_wm2 * ashrae_projection(incidence)
            derate = 1 - genes["heat", 0] * (seen.temp_air_c - 25 + ROSS_K_PER_WM2 * poa_wm2)
            share = np.minimum(SYSTEM_EFFICIENCY / 1000 * poa_wm2 * derate, genes["limit", n])
            total = total + share * (plane.capacity_w * np.exp(genes["size", n], dtype=np.float32))
        return np.asarray(total * (1 + genes["haze", 0] * (1 / sun.cos_zenith - 1.5)))


def count(genes: Mapping[Gene, Any], kind: str) -> int:
    """How many genes there are of a kind."""
    return sum(name == kind for name, _ in genes)
