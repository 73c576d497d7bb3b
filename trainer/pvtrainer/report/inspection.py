"""What `pvtrainer inspect` says."""

from collections.abc import Iterator, Sequence

import numpy as np

from pvedge.config import Config
from pvedge.intervals import Intervals
from pvedge.physics.solar_position import sun_position
from pvedge.quality.runs import runs
from pvedge.tables.date_order import ORDER_NAMES
from pvedge.times import HOUR_S, format_duration
from pvtrainer.history import faults_to_drop
from pvtrainer.io.channels import Timing
from pvtrainer.io.record import Record
from pvtrainer.io.wording import counted, minute, quoted
from pvtrainer.quality.plant import health_findings
from pvtrainer.quality.review import Review


def summary_lines(reviewed: Review, config: Config) -> Iterator[str]:
    record, rows = reviewed.record, reviewed.record.rows
    yield from _section("Columns", _column_lines(record))
    timings = dict.fromkeys(_timing_text(origin.timing) for origin in record.origins)
    facts = [("Time", text) for text in timings]
    facts.append(("Span", f"{minute(rows.start_s)} to {minute(rows.end_s)} UTC"))
    facts.append(("Step", f"{format_duration(rows.step_s)}, {counted(rows.count, 'interval')}"))
    if rows.has("power_w"):
        power_w = rows.get("power_w")
        energy_kwh = np.fmax(power_w, 0).sum() * rows.step_s / HOUR_S / 1000
        digits = 3 if energy_kwh < 10 else 2 if energy_kwh < 100 else 1 if energy_kwh < 1000 else 0
        facts.append(("Energy", f"{energy_kwh:,.{digits}f} kWh, peak {np.nanmax(power_w):,.0f} W"))
    facts.append(("Gaps", _gaps(rows, record.leading, config)))
    yield from (f"{name:<8}{text}" for name, text in facts)
    yield ""
    yield from _section("Notes", record.notes)
    faults = faults_to_drop(reviewed, config, training=True)
    yield from _section(
        "Training would drop",
        [f"{f.quantity}: {f.describe(rows)}" for f in faults]
        or ["nothing as misread, stuck or interpolated"],
    )
    if not reviewed.misclocked:  # the findings need to know when it is day
        yield from _section("Plant and sensor (training allows for these)", health_findings(rows, config))


def warnings(reviewed: Review) -> Iterator[str]:
    for fault in reviewed.clock_faults:
        stops = any(fault is gross for gross in reviewed.misclocked)
        yield fault.message + (" (training stops on this)" if stops else "")
    if reviewed.too_coarse:
        yield f"{reviewed.too_coarse} (training stops on this)"


def _section(title: str, lines: Sequence[str]) -> list[str]:
    return [title, *(f"  {line}" for line in lines), ""] if lines else []


def _column_lines(record: Record) -> list[str]:
    several = len({origin.place for origin in record.origins}) > 1
    table = []
    for origin in record.origins:
        values = record.rows.get(origin.quantity)
        known = values[~np.isnan(values)]
        span = f"{_figure(known.min())} to {_figure(known.max())}" if len(known) else ""
        source = f"{origin.columns} in {origin.place}" if several else origin.columns
        table.append((origin.quantity, source, origin.unit_text, span))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 1) + 0.0:g}"


def _timing_text(timing: Timing) -> str:
    order = f", {ORDER_NAMES[timing.order]}" if timing.order else ""
    offsets = ", ".join(f"UTC{offset_s / HOUR_S:+g}".removesuffix("+0") for offset_s in timing.offsets_s)
    zone = f"read in the zone {timing.zone}" if timing.zone else f"zone as written ({offsets})"
    side = "end" if timing.at_end else "start"
    return f"{quoted(timing.label)}{order}, {zone}; a stamp marks its interval's {side}"


def _gaps(rows: Intervals, name: str, config: Config) -> str:
    """Many inverters log nothing at night, which is no loss."""
    missing = np.isnan(rows.get(name))
    starts, ends = runs(missing, 1)
    empty = np.flatnonzero(missing)
    middles_s = rows.start_s + rows.step_s * (empty + 0.5)
    lit = np.cumsum(
        np.append(0, sun_position(middles_s, config.site.latitude, config.site.longitude).cos_zenith > 0.05)
    )
    daylight = lit[np.searchsorted(empty, ends)] - lit[np.searchsorted(empty, starts)]
    if not daylight.any():
        return f"none in {name} by day" if len(starts) else f"none in {name}"
    longest = int(daylight.argmax())
    span = " to ".join(minute(rows.start_s + rows.step_s * edge[longest]) for edge in (starts, ends))
    hours = daylight.sum() * rows.step_s / HOUR_S
    return (
        f"{np.count_nonzero(daylight):,} in {name}, {hours:,.1f} h of daylight; the longest from {span} UTC"
    )
