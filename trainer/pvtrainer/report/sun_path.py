"""The sun's paths over a site, with the shade and the arrays that training found."""

import numpy as np
from matplotlib.figure import Figure

from pvedge.physics.layout import Layout
from pvedge.physics.shade import beam_share, sun_angles_deg
from pvedge.physics.solar_position import sun_position
from pvedge.times import DAY_S, parse_time
from pvtrainer.report.drawing import MEASURED, SERIES, panels
from pvtrainer.survey.wording import compass

_DAYS = {"21 June": "2026-06-21", "March and September": "2026-03-20", "21 December": "2026-12-21"}


def sun_path_chart(layout: Layout) -> Figure:
    """As seen by someone who faces the equator."""
    figure, ((axes,),) = panels(1, height=3.6)
    left_deg = 0 if layout.latitude >= 0 else 180
    across_deg, up_deg = np.meshgrid(np.arange(361.0), np.arange(0, 90.1, 0.5))
    azimuth, elevation = np.radians(across_deg + left_deg), np.radians(up_deg)
    toward = np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)
    if layout.horizon:
        lost = 100 * (1 - np.asarray(beam_share(layout.horizon, *toward)))
        mesh = axes.pcolormesh(
            across_deg, up_deg, np.where(lost < 1, np.nan, lost), cmap="Greens", vmin=0, vmax=100, alpha=0.8
        )
        figure.colorbar(mesh, label="Direct sun lost, %")
    for (name, date), colour in zip(_DAYS.items(), (SERIES[0], MEASURED, SERIES[1]), strict=True):
        times_s = parse_time(date) - layout.longitude / 360 * DAY_S + np.arange(0, DAY_S, 120)
        sun = sun_position(times_s, layout.latitude, layout.longitude)
        azimuth_deg, elevation_deg = sun_angles_deg(sun.east, sun.north, sun.cos_zenith)
        place_deg = (azimuth_deg - left_deg) % 360
        seam = np.abs(np.diff(place_deg, prepend=place_deg[0])) > 90
        axes.plot(place_deg, np.where(seam, np.nan, elevation_deg), color=colour, label=name)
    if fixed := [plane for plane in layout.planes if plane.mount == "fixed"]:
        places = np.array([((plane.azimuth_deg - left_deg) % 360, 90 - plane.tilt_deg) for plane in fixed])
        axes.plot(*places.T, "s", color=SERIES[3], clip_on=False, label="Where an array points")
    ticks = range(0, 361, 45)
    axes.set_xticks(ticks, [f"{(t + left_deg) % 360}°\n{compass(t + left_deg)}" for t in ticks])
    axes.set(xlim=(0, 360), ylim=(0, 90), ylabel="Elevation, degrees")
    axes.legend(frameon=False, loc="upper left")
    return figure
