"""The history as a picture: a column for each day, and a row for each time of day."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from pvedge.config.history import parse_zone
from pvedge.config.site import Site
from pvedge.files import atomic_write
from pvedge.intervals import Intervals
from pvedge.physics.solar_position import sun_position
from pvedge.tables.zones import offsets_s
from pvedge.times import DAY_S, HOUR_S, MINUTE_S
from pvtrainer.io.columns.fitting import extent
from pvtrainer.io.times.cadence import at_step
from pvtrainer.io.wording import day

_FINEST_S = 5 * MINUTE_S


def write_heatmap(rows: Intervals, name: str, site: Site, path: Path) -> None:
    """In the site's standard time, so that a jump in the picture is a jump of the logger's clock."""
    ahead_s = int(offsets_s(parse_zone(site.timezone), rows.start_s + DAY_S * np.arange(0, 365, 91)).min())
    local = Intervals(rows.start_s + ahead_s, rows.step_s, rows.count, {name: rows.get(name)})
    local = at_step(local, rows.step_s if rows.step_s > _FINEST_S and not DAY_S % rows.step_s else _FINEST_S)
    per_day, (first_day, since_s) = DAY_S // local.step_s, divmod(local.start_s, DAY_S)
    before = since_s // local.step_s
    values = np.pad(local.get(name), (before, -(before + local.count) % per_day), constant_values=np.nan)
    days = values.reshape(-1, per_day)
    edges = first_day + np.arange(len(days) + 1)

    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(
        days.T, origin="lower", aspect="auto", interpolation="nearest", extent=(edges[0], edges[-1], 0, 24),
        cmap=colormaps["inferno"].with_extremes(bad="#c8ccd0"), vmin=0, vmax=1.05 * extent(values).peak or 1,
    )  # fmt: skip
    hours = np.linspace(0, 24, 97)
    up = sun_position(
        edges * DAY_S + hours[:, None] * HOUR_S - ahead_s, site.latitude, site.longitude
    ).cos_zenith
    if up.min() < 0 < up.max():
        axes.contour(edges, hours, up, levels=[0], colors="#35c4e8", linewidths=1.2)
    ticks = np.unique(np.linspace(edges[0], edges[-1], 7).round().astype(int))
    axes.set_xticks(ticks, [day(tick * DAY_S) for tick in ticks])
    axes.set(yticks=range(0, 25, 3), ylabel=f"Hour of the day (UTC{ahead_s / HOUR_S:+g})")
    axes.set_title(
        f"{site.id}: {name}. The blue lines are sunrise and sunset; grey is no reading.", loc="left"
    )
    figure.colorbar(image, label=name, format="{x:,.0f}", pad=0.01)
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=120)
