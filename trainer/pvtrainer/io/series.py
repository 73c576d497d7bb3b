"""Channels as interval means in the project's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.physics.solar_position import sun_position
from pvedge.tables.names import Rank, names_energy, names_power
from pvedge.tables.units import Unit, base_unit
from pvedge.times import DAY_S, HOUR_S, format_duration
from pvtrainer.io.channels import Channel
from pvtrainer.io.columns.counters import counter_spans, is_counter, only_climbs
from pvtrainer.io.columns.fitting import Extent, extent, fits, fitting_unit, limits, usual_kind
from pvtrainer.io.columns.sentinels import find_sentinels
from pvtrainer.io.times.cadence import Spans, held_spans, row_spans, usual_step
from pvtrainer.io.wording import column_flag, counted, quoted, watts


class UnitError(InputError):
    """The values cannot be in the unit that they are said to be in."""


@dataclass(frozen=True)
class Series:
    """One quantity from one channel, or from several that are to be added up or averaged."""

    channels: tuple[Channel, ...]
    spans: tuple[Spans, ...]
    unit_text: str

    @property
    def first(self) -> Channel:
        return self.channels[0]

    @property
    def step_s(self) -> int:
        return max(spans.step_s for spans in self.spans)


@dataclass(frozen=True)
class _Part:
    """Amounts are already per hour in `spans`, but still in the file's unit."""

    channel: Channel
    spans: Spans
    kind: str
    counter: bool = False
    unplaced: float = 0.0


def make_series(channels: Sequence[Channel], config: Config, hindsight: bool, notes: list[str]) -> Series:
    capacity_w = config.capacity_w
    parts = [_part(channel, config.forecast.step_s, capacity_w, hindsight, notes) for channel in channels]
    parts = [part for part in parts if not np.isnan(part.spans.values).all()]
    pick = channels[0].pick
    if not parts:
        raise UnitError(
            f"{channels[0].place}: {quoted(pick.header.label)} has no readings; name another with --column"
        )
    if pick.quantity == "power_w" and pick.rank != Rank.EXACT:
        parts = [_generation_positive(part, config, notes) for part in parts]
    units = _units(parts, config, capacity_w)
    spans = [_converted(part, unit, capacity_w, notes) for part, unit in zip(parts, units, strict=True)]
    form = ", a running counter" if parts[0].counter else " per interval" if units[0].accumulates else ""
    assumed = "" if pick.unit or pick.rank == Rank.EXACT else " (not stated)"
    return Series(tuple(part.channel for part in parts), tuple(spans), units[0].name + assumed + form)


def _part(channel: Channel, fallback_s: int, capacity_w: float, hindsight: bool, notes: list[str]) -> _Part:
    pick, times_s, values = channel.pick, channel.times_s, channel.values
    exact = pick.rank == Rank.EXACT
    if (hindsight or not exact) and (marked := find_sentinels(values, hindsight=hindsight)).any():
        codes = ", ".join(f"{code:.10g}" for code in np.unique(values[marked])[:4])
        notes.append(
            f"{pick.quantity}: left out {counted(int(marked.sum()), 'value')} that mean no reading ({codes})"
        )
        values = np.where(marked, np.nan, values)
    step_s, regular = usual_step(times_s, fallback_s)
    known = ~np.isnan(values)
    # One table can hold columns that are logged at different steps.
    if (
        not exact
        and 2 < known.sum() < 0.6 * len(known)
        and (own := usual_step(times_s[known], step_s))[0] > step_s
    ):
        (step_s, regular), times_s, values = own, times_s[known], values[known]
    kind = pick.unit.kind if pick.unit else usual_kind(pick.quantity, names_energy(pick.header))
    if kind == "power" and not pick.unit and not names_power(pick.header) and only_climbs(values):
        kind = "energy"
    if kind == "energy" and known.any():
        most = 2 * capacity_w * step_s / HOUR_S / (pick.unit.factor if pick.unit else 1)
        if is_counter(values, pick.header.name, most) if pick.counter is None else pick.counter:
            spans, unplaced = counter_spans(times_s, values, step_s, hindsight=hindsight)
            return _Part(channel, spans, kind, True, unplaced)
    amount = kind in ("energy", "irradiation")
    if regular and "changed" not in channel.timing.label.lower():
        spans = row_spans(
            times_s, values, step_s, at_end=channel.timing.at_end, least_run=48 if exact else 12
        )
    else:
        spans = held_spans(times_s, values, step_s, at_end=channel.timing.at_end)
    return _Part(
        channel, replace(spans, values=spans.values * HOUR_S / spans.lengths_s) if amount else spans, kind
    )


def _generation_positive(part: _Part, config: Config, notes: list[str]) -> _Part:
    """A meter that counts toward the site shows generation below zero."""
    values = part.spans.values
    peak = extent(-values).peak
    if extent(values).peak >= 0.05 * peak:
        return part
    # A plant that is off draws a little too, but by night as much as by day.
    if (_cos_zenith(part.spans.starts_s[values < -0.3 * peak], config) > 0).mean() < 0.9:
        return part
    notes.append(f"{quoted(part.channel.pick.header.label)} counts generation as negative; turned it round")
    return replace(part, spans=replace(part.spans, values=-values))


def _cos_zenith(times_s: Ints, config: Config) -> Floats:
    return sun_position(times_s[:5000], config.site.latitude, config.site.longitude).cos_zenith


def _units(parts: Sequence[_Part], config: Config, capacity_w: float) -> list[Unit]:
    channel, kind = parts[0].channel, parts[0].kind
    quantity, stated = channel.pick.quantity, [part.channel.pick.unit for part in parts]
    if channel.pick.rank == Rank.EXACT and quantity != "power_w" and not channel.pick.header.unit:
        stated = [base_unit(kind)] * len(parts)
    unit = stated[0] or base_unit(kind)
    values = extent(parts[0].spans.values)
    if quantity == "power_w":
        peaks = (
            extent(part.spans.values).peak * (own or unit).factor
            for part, own in zip(parts, stated, strict=True)
        )
        values = replace(values, peak=sum(peaks) / unit.factor)
    fitting = fitting_unit(quantity, kind, values, capacity_w)
    if stated[0] is None and fitting:
        _refuse_if_energy_fits_better(parts[0], fitting.convert(values.peak) / capacity_w, fitting)
        unit = fitting
    elif not fits(quantity, unit, values, capacity_w) and not _too_dark_to_tell(
        parts[0], unit, values, config
    ):
        raise UnitError(_misfit(channel, unit, fitting, values, capacity_w))
    return [own or unit for own in stated]


def _too_dark_to_tell(part: _Part, unit: Unit, values: Extent, config: Config) -> bool:
    """Readings that are small because the plant is off, or because the file ends before the sun is up."""
    if part.kind not in ("power", "energy", "irradiance", "irradiation"):
        return False
    capacity_w = config.capacity_w
    if unit.convert(values.peak) > 0.1 * limits(part.channel.pick.quantity, capacity_w)[1]:
        return False
    times_s = part.spans.starts_s[part.spans.values > 0.3 * values.peak]
    if not values.peak or (part.channel.pick.rank == Rank.EXACT and len(part.spans.values) < 8):
        return True
    return bool((_cos_zenith(times_s, config) < 0.1).all() and np.ptp(part.spans.starts_s) < DAY_S)


def _refuse_if_energy_fits_better(part: _Part, peak_share: float, unit: Unit) -> None:
    """A bare "Generation" of 2 at a 10 kW plant is a dull day in kW, and a fine one in kWh a quarter hour."""
    pick, step_s = part.channel.pick, part.spans.step_s
    if (
        part.kind == "power"
        and not names_power(pick.header)
        and peak_share < 0.35 < peak_share * HOUR_S / step_s < 1.2
    ):
        flags = (column_flag("power_w", pick.header.label, name) for name in (unit.name, f"{unit.name}h"))
        raise UnitError(
            f"{part.channel.place}: {quoted(pick.header.label)} has no unit, and could be {unit.name} or "
            f"{unit.name}h every {format_duration(step_s)}; say which with {' or '.join(flags)}"
        )


def _misfit(channel: Channel, unit: Unit, fitting: Unit | None, values: Extent, capacity_w: float) -> str:
    quantity, label = channel.pick.quantity, channel.pick.header.label
    flag = column_flag(quantity, label, fitting.name if fitting else "UNIT")
    remedy = f"if it is in {fitting.name}, give {flag}" if fitting else f"give its unit with {flag}"
    start = f"{channel.place}: the unit {unit.name} of {quoted(label)} does not fit"
    if quantity != "power_w":
        return f"{start} its values, which reach {values.peak:.4g}; {remedy}"
    reach = f"the output would reach {watts(unit.convert(values.peak))}"
    return (
        f"{start} the site's capacity of {watts(capacity_w)}: {reach}; {remedy}, or else correct capacity_w"
    )


def _converted(part: _Part, unit: Unit, capacity_w: float, notes: list[str]) -> Spans:
    quantity = part.channel.pick.quantity
    values = unit.convert(part.spans.values)
    low, high = limits(quantity, capacity_w)
    if (outside := (values < low) | (values > high)).any():
        count, example = counted(int(outside.sum()), "value"), values[outside][0]
        notes.append(
            f"{quantity}: left out {count} out of range ({low:g} to {high:g}), such as {example:.6g}"
        )
        values = np.where(outside, np.nan, values)
    if (unplaced_wh := unit.convert(part.unplaced)) > 0.01 * capacity_w:
        notes.append(
            f"{quantity}: left out {unplaced_wh / 1000:,.1f} kWh by which the counter rose during gaps"
        )
    return replace(part.spans, values=values)
