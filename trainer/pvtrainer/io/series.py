"""Channels as interval means in the project's units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvedge.arrays import Floats, Ints
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.intervals import Intervals
from pvedge.physics.solar_position import sun_position
from pvedge.tables.names import Rank, leaves_the_kind_open, names_energy, names_power
from pvedge.tables.units import Unit, base_unit, units_of
from pvedge.times import DAY_S, HOUR_S, format_duration
from pvtrainer.io.channels import Channel
from pvtrainer.io.columns.clear_sky import FINE_SHARE, IMPOSSIBLE_SHARE, MOST_SHARE, clear_sky_share
from pvtrainer.io.columns.counters import counter_spans, is_counter, only_climbs
from pvtrainer.io.columns.fitting import Extent, extent, fits, fitting_unit, limits, usual_kind
from pvtrainer.io.columns.sentinels import find_sentinels
from pvtrainer.io.limits import MAX_ROWS
from pvtrainer.io.times.cadence import Spans, held_spans, on_grid, row_spans, usual_step
from pvtrainer.io.wording import column_flag, counted, quoted, watts


class UnitError(InputError):
    """The values cannot be in the unit that they are said to be in. `units` are those that would do."""

    def __init__(self, message: str, units: tuple[Unit, ...] = ()) -> None:
        super().__init__(message)
        self.units = units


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
    guessed = (
        pick.quantity == "power_w" and not pick.unit and pick.rank != Rank.EXACT and not parts[0].counter
    )
    if guessed and (settled := _other_kind(parts, units[0], config, notes)):
        stated = [replace(own, pick=replace(own.pick, unit=settled, counter=False)) for own in channels]
        return make_series(stated, config, hindsight, notes)
    spans = [_converted(part, unit, capacity_w, notes) for part, unit in zip(parts, units, strict=True)]
    form = ", a running counter" if parts[0].counter else " per interval" if units[0].accumulates else ""
    assumed = "" if pick.unit or pick.rank == Rank.EXACT else " (not stated)"
    return Series(tuple(part.channel for part in parts), tuple(spans), units[0].name + assumed + form)


def unconverted_spans(channel: Channel, config: Config) -> Spans:
    """The channel's course over time, in the file's own unit: a counter as its rise, generation positive."""
    part = _part(channel, config.forecast.step_s, config.capacity_w, True, [])
    return (_generation_positive(part, config, []) if channel.pick.quantity == "power_w" else part).spans


def size_text(parts: Sequence[Spans], factor: float = 1.0) -> str:
    """The peak and the energy of the sum of some outputs, whose values times `factor` are watts."""
    step_s = max(spans.step_s for spans in parts)
    start_s = min(int(spans.starts_s[0]) for spans in parts) // step_s * step_s + parts[0].phase_s - step_s
    count = (max(int(spans.starts_s[-1] + spans.lengths_s[-1]) for spans in parts) - start_s) // step_s + 1
    if len(parts) == 1 or count > MAX_ROWS:
        peak_w = sum(np.fmax.reduce(spans.values, initial=0) for spans in parts)
    else:
        grid = Intervals(start_s, step_s, count, {})
        peak_w = np.max(sum(np.fmax(on_grid(spans, spans.values, "", grid), 0) for spans in parts))
    kwh = factor * sum(np.fmax(spans.values, 0) @ spans.lengths_s for spans in parts) / HOUR_S / 1000
    return f"peak {watts(factor * peak_w)}, {kwh:,.{0 if kwh >= 1000 else 1 if kwh >= 10 else 2}f} kWh"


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
    if kind == "irradiance" and not pick.unit and not exact and only_climbs(values):
        kind = "irradiation"
    if kind in ("energy", "irradiation") and known.any():
        most = (
            2
            * (capacity_w if kind == "energy" else 1000)
            * step_s
            / HOUR_S
            / (pick.unit.factor if pick.unit else 1)
        )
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
        unit = fitting
    elif not fits(quantity, unit, values, capacity_w) and not _too_dark_to_tell(
        parts[0], unit, values, config
    ):
        raise UnitError(_misfit(parts, unit, fitting, values, capacity_w), (fitting,) if fitting else ())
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


def _other_kind(parts: Sequence[_Part], guess: Unit, config: Config, notes: list[str]) -> Unit | None:
    """A bare "Generation" of 2 at a 10 kW plant is a dull day in kW, and a fine one in kWh a quarter hour.

    Returns the unit of the other kind if the clear sky of those dates speaks for it, and asks if it cannot.
    """
    first, every = parts[0], [part.spans for part in parts]
    pick, step_s = first.channel.pick, first.spans.step_s
    share = guess.factor * sum(clear_sky_share(spans, config) for spans in every)
    too_small = share < FINE_SHARE and leaves_the_kind_open(pick.header)
    if step_s >= HOUR_S or not (too_small or share > IMPOSSIBLE_SHARE):
        return None
    kind, per_row = ("power", step_s / HOUR_S) if guess.accumulates else ("energy", HOUR_S / step_s)
    factors = {unit: unit.factor * per_row for unit in units_of(kind)[:3]}
    shares = {unit: share * factor / guess.factor for unit, factor in factors.items()}
    other = next((unit for unit, own in shares.items() if min(share, 0.1) < own <= MOST_SHARE), None)
    if other is None:
        return None
    label, step = quoted(pick.header.label), format_duration(step_s)
    # Any month has some fine days, so a plant does not stay under a third of the clear sky for that long.
    month = len(np.unique(first.spans.starts_s[first.spans.values > 0] // DAY_S)) >= 30
    if shares[other] > 0.7 and (share > IMPOSSIBLE_SHARE or (month and share < 0.33)):
        notes.append(
            f"power_w: {label} has no unit; took it as {other.name} in each row of {step}, as its best days "
            f"then reach {shares[other]:.0%} of a clear sky's, and {share:.0%} as {guess.name}"
        )
        return other
    choices = (
        f"{column_flag('power_w', _term(parts), unit.name)} ({size_text(every, factor)})"
        for unit, factor in ((guess, guess.factor), (other, factors[other]))
    )
    raise UnitError(
        f"{first.channel.place}: {label} has no unit, and could be {guess.name} or {other.name} "
        f"every {step}; say which with {' or '.join(choices)}",
        (guess, other),
    )


def _term(parts: Sequence[_Part]) -> str:
    """What --column takes for all the parts."""
    return "+".join(dict.fromkeys(part.channel.pick.header.label for part in parts))


def _misfit(
    parts: Sequence[_Part], unit: Unit, fitting: Unit | None, values: Extent, capacity_w: float
) -> str:
    channel = parts[0].channel
    quantity, label = channel.pick.quantity, channel.pick.header.label
    flag = column_flag(quantity, _term(parts), fitting.name if fitting else "UNIT")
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
    if quantity == "power_w" and (unplaced_wh := unit.convert(part.unplaced)) > 0.01 * capacity_w:
        notes.append(
            f"{quantity}: left out {unplaced_wh / 1000:,.1f} kWh by which the counter rose during gaps"
        )
    return replace(part.spans, values=values)
