"""Channels: the readings of one column or device at UTC moments, and how tables become them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from pvedge.arrays import Bools, Floats, Ints
from pvedge.config.history import DateOrder
from pvedge.errors import InputError
from pvedge.tables.date_order import ORDER_NAMES, possible_orders
from pvedge.tables.zones import to_utc
from pvedge.times import DAY_S, HOUR_S
from pvtrainer.io.columns.choice import Pick
from pvtrainer.io.columns.entities import devices
from pvtrainer.io.extraction import Table
from pvtrainer.io.options import Settings
from pvtrainer.io.tables.cells import decoded
from pvtrainer.io.times.stamps import clock_seconds
from pvtrainer.io.wording import counted, minute, quoted

# A logger that has lost its clock starts again at 1970.
_EARLIEST_S, _LATEST_S = 5 * 365 * DAY_S, 130 * 365 * DAY_S
_MOST_DEVICES = 500  # with a row each for every day of a summary


@dataclass(frozen=True)
class Timing:
    """How a file's stamps were taken. `zone` is None where they carry `offsets_s` of their own."""

    label: str
    zone: tzinfo | None
    zone_from_header: bool
    at_end: bool
    order: DateOrder | None
    offsets_s: tuple[int, ...]


@dataclass(frozen=True)
class Channel:
    files: tuple[str, ...]
    pick: Pick
    device: str
    timing: Timing
    times_s: Ints
    values: Floats
    note: str = ""

    @property
    def place(self) -> str:
        more = f" and {counted(len(self.files) - 1, 'more file')}" if len(self.files) > 1 else ""
        return self.files[0] + more


def is_summary(table: Table) -> bool:
    """Whether it has a row for each day, or for each month, and so cannot show a day's course."""
    stamps = table.stamps
    if stamps.date_codes is not None and len(stamps.dates) * _MOST_DEVICES < len(stamps.seconds):
        return False
    seconds = stamps.seconds[stamps.readable]
    if stamps.date_codes is not None:
        several = len(stamps.dates) > 1 or (len(seconds) == 1 and not seconds[0] and not table.time.clock)
        clocks_s = np.unique(seconds[:5000] % DAY_S)
        one_a_day = len(seconds) == len(stamps.dates) > 2
        return one_a_day or (several and len(clocks_s) == 1)
    gaps_s = np.diff(np.unique(seconds[:5000]))
    return len(gaps_s) > 0 and bool(gaps_s.min() >= 23 * HOUR_S)


def date_orders(tables: Sequence[Table], settings: Settings) -> list[DateOrder | None]:
    """For each table. One day's dates are ambiguous, so files with one header are judged together."""
    by_layout: dict[tuple[str, ...], list[DateOrder]] = {}

    def order(table: Table) -> DateOrder | None:
        if not any(date.separator for date in table.stamps.dates):
            return None
        if stated := settings.date_order or table.time.order:
            return stated
        if table.labels not in by_layout:
            dates = {date for other in tables if other.labels == table.labels for date in other.stamps.dates}
            by_layout[table.labels] = possible_orders(dates)
        own = possible_orders(table.stamps.dates)
        orders = own if len(own) == 1 else by_layout[table.labels]
        if len(orders) > 1:
            row = int(np.argmax(table.stamps.readable))
            readings = " or ".join(ORDER_NAMES[order] for order in orders)
            flags = " or ".join(f"--date-order {order}" for order in orders)
            raise InputError(f"{_stamp_at(table, row)} could be {readings}; say which with {flags}")
        return orders[0]

    return [order(table) for table in tables]


def table_channels(
    table: Table, order: DateOrder | None, settings: Settings, at_end: bool, notes: list[str]
) -> list[Channel]:
    clock_s, readable = clock_seconds(table.stamps, order or "ymd")
    rows = sound_rows(table, readable & (clock_s > _EARLIEST_S) & (clock_s < _LATEST_S), notes)
    if table.time.within_hour and len(rows) > 1 and np.median(np.diff(clock_s[rows])) == HOUR_S:
        clock_s = clock_s - clock_s % HOUR_S
    local = ~table.stamps.absolute
    zone = (table.time.zone or settings.zone) if (local & readable).any() else None
    timing = Timing(
        table.time.label,
        zone,
        table.time.zone is not None,
        at_end,
        order,
        () if zone else tuple(sorted(table.stamps.offsets_s)),
    )
    groups = devices(table.name, table.identities, clock_s, rows) if table.identities else {}
    skipped_s: list[int] = []

    def in_utc(own: Ints) -> tuple[Ints | slice, Ints]:
        times_s = clock_s[own]
        if zone is not None:
            utc_s, exists = to_utc(times_s, zone)
            exists |= ~local[own]
            skipped_s.extend(times_s[~exists].tolist())
            own, times_s = own[exists], np.where(local[own], utc_s, times_s)[exists]
        return slice(None) if len(own) == len(clock_s) else own, times_s

    channels = []
    shared = {device: in_utc(own) for device, own in (groups or {"": rows}).items()}
    for readings in table.readings:
        values, parts = readings.values, shared
        if readings.rows is not None:
            values = np.full(len(clock_s), np.nan)
            values[readings.rows] = readings.values
            parts = {"": in_utc(np.intersect1d(readings.rows, rows, assume_unique=True))}
        for device, (own, times_s) in parts.items():
            channels.append(
                Channel((table.name,), readings.pick, device, timing, times_s, values[own], readings.note)
            )
    if skipped_s:
        stamps = f"{counted(len(set(skipped_s)), 'stamp')} in the hour that {zone} skips in spring"
        remedy = "if the logger keeps another time, give it with --timezone"
        notes.append(f"{table.name}: left out {stamps}, first {minute(min(skipped_s))}; {remedy}")
    return [channel for channel in channels if not np.isnan(channel.values).all()]


def sound_rows(table: Table, dated: Bools, notes: list[str]) -> Ints:
    """The rows with a usable stamp. Undated readings are reported, but not totals under the table."""
    rows = np.flatnonzero(dated)
    if len(rows) == len(dated):
        return rows
    lost = np.zeros(len(dated), bool)
    for readings in table.named or table.readings:
        lost[slice(None) if readings.rows is None else readings.rows] |= ~np.isnan(readings.values)
    lost &= ~dated
    if len(rows):
        lost[rows[-1] + 1 :] &= table.stamps.readable[rows[-1] + 1 :] | (lost[rows[-1] + 1 :].sum() > 8)
    if lost.any():
        problem = f"{_stamp_at(table, int(np.argmax(lost)))} is no usable date and time"
        if lost.sum() > max(0.2 * len(rows), 2) or not len(rows):
            raise InputError(
                f"{problem}, like {lost.sum():,} of the {lost.sum() + len(rows):,} rows; check --date-order, "
                "name the column with --column time=HEADER, or write stamps like 2026-06-01 10:00"
            )
        notes.append(f"{problem}; left out {counted(int(lost.sum()), 'such row')}")
    return rows


def _stamp_at(table: Table, row: int) -> str:
    return f"{table.name}, line {table.first_line + row}: {quoted(decoded(table.written[row]))}"
