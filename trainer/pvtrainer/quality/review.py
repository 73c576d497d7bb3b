"""A record held against the sun and the configuration."""

from dataclasses import dataclass, replace

import numpy as np

from pvedge.config import Config
from pvedge.model.settings import contradictions
from pvedge.quality.runs import runs
from pvedge.quantities import METERED
from pvedge.tables.names import Rank
from pvedge.times import DAY_S, HOUR_S, format_duration
from pvtrainer.io.columns.fitting import extent
from pvtrainer.io.gathering import LEADING
from pvtrainer.io.record import Origin, Record
from pvtrainer.io.wording import counted, day, watts
from pvtrainer.quality.artefacts import SUNLIT
from pvtrainer.quality.battery import battery_note, includes_battery
from pvtrainer.quality.clock import NO_REMEDY, ClockFault, check_clock
from pvtrainer.quality.zero_export import zero_export_notes


@dataclass(frozen=True)
class Review:
    """`too_coarse`, `wrong_latitude` and `misclocked` each say why training would stop."""

    record: Record
    clock_faults: tuple[ClockFault, ...]
    too_coarse: str | None
    wrong_latitude: str | None
    battery: bool  # whether the meter includes one

    @property
    def misclocked(self) -> list[ClockFault]:
        return [fault for fault in self.clock_faults if fault.stops_training]


def review(record: Record, config: Config) -> Review:
    settings = contradictions(config, record.rows)
    # The other hemisphere's summer runs into our winter's night, as a battery would.
    latitude = next((line for line in settings if "fits latitude" in line), None)
    battery = not latitude and includes_battery(record.rows, config)
    notes = [*record.notes, *settings]
    if battery:
        notes.append(battery_note(record.rows))
    elif not settings:
        notes += zero_export_notes(record.rows, config)
    leading = None if battery and record.leading in METERED else check_clock(record, record.leading, config)
    if leading and (longitude := next((line for line in settings if "longitude" in line), None)):
        notes.remove(longitude)
        leading = replace(
            leading, remedy=f"{longitude[longitude.index('it fits') :]}; or else, {leading.remedy}"
        )
    faults = [leading] if leading else []
    for quantity in (name for name in SUNLIT[2:] if name != record.leading and name in record.rows.columns):
        origin = record.origin(quantity)
        guessed, beside = origin.rank > Rank.EXACT, origin.place == record.origin(record.leading).place
        if not guessed and quantity not in LEADING:
            continue
        fault = check_clock(record, quantity, config)
        if fault is None:
            # A few minutes that the sensor beside the meter does not see are the inverter waking late.
            if leading and abs(leading.late_s) < HOUR_S / 3 and beside and quantity in LEADING:
                faults = [known for known in faults if known is not leading]
            continue
        if leading and abs(fault.late_s - leading.late_s) < HOUR_S / 2:
            # One clock needs one finding, unless the sensor shows a remedy that the meter did not.
            if leading.remedy == NO_REMEDY != fault.remedy and len(faults) == 1:
                faults.append(fault)
        # Satellite columns pasted beside a logger's are often in UTC, and nobody asked for them.
        elif guessed and fault.gross_share > 0.5 and beside:
            pasted = [origin, *_pasted_with(origin, record)]
            notes.append(
                f"{fault.problem}, unlike {record.leading}; left out {', '.join(o.columns for o in pasted)}"
            )
            for other in pasted:
                record = record.without(other.quantity)
        elif not any(abs(fault.late_s - known.late_s) < HOUR_S / 2 for known in faults):
            faults.append(fault)
    faults = [_for_its_file(fault, record, config) for fault in faults]
    notes += [] if any("capacity_w" in line for line in settings) else _capacity_notes(record, config)
    notes += _unit_change_notes(record)
    return Review(
        replace(record, notes=tuple(notes)), tuple(faults), _too_coarse(record, config), latitude, battery
    )


def _pasted_with(stray: Origin, record: Record) -> list[Origin]:
    """Weather columns that are named like `stray`, and unlike the logger's. The sun cannot check them."""

    def style(origin: Origin) -> tuple[bool, bool]:
        return "_" in origin.columns, origin.columns.islower()

    if style(stray) == style(record.origin(record.leading)):
        return []
    guessed = (o for o in record.origins if o.rank > Rank.EXACT and o.quantity not in (*SUNLIT, *METERED))
    return [origin for origin in guessed if origin.place == stray.place and style(origin) == style(stray)]


def _for_its_file(fault: ClockFault, record: Record, config: Config) -> ClockFault:
    """--timezone is no remedy where it would also move another file, whose clock is right."""
    own = record.origin(fault.quantity)
    others = [o for o in record.origins if o.place != own.place and o.timing.zone and o.quantity in LEADING]
    if not any(check_clock(record, other.quantity, config) is None for other in others):
        return fault
    if any(other.timing.label == own.timing.label for other in others) and fault.remedy != NO_REMEDY:
        return replace(fault, remedy=f"{fault.remedy} to inspect with this file alone, and use its --out")
    return check_clock(record, fault.quantity, config, alone=True) or fault


def _too_coarse(record: Record, config: Config) -> str | None:
    if record.rows.step_s <= config.forecast.step_s:
        return None
    own, wanted = format_duration(record.rows.step_s), format_duration(config.forecast.step_s)
    minutes = record.rows.step_s // 60
    setting = f'set step = "{minutes}m" under [forecast] in {config.path.name}, or ' if minutes <= 60 else ""
    place = record.origin(record.leading).place
    return (
        f"{place}: has a row every {own}, coarser than the step of {wanted}; {setting}export a finer history"
    )


def _capacity_notes(record: Record, config: Config) -> list[str]:
    capacity_w = config.capacity_w
    peak_w = extent(record.rows.get("power_w")).peak
    month = record.rows.count * record.rows.step_s > 30 * DAY_S
    if peak_w > 1.4 * capacity_w or (month and 0 < peak_w < 0.3 * capacity_w):
        return [
            f"power_w reaches about {watts(peak_w)} at a site of {watts(capacity_w)}; "
            "check capacity_w, the unit, and that the column is the whole plant's"
            + ", unless an export limit holds it down"
            * (peak_w < capacity_w)
        ]
    return []


def _unit_change_notes(record: Record) -> list[str]:
    """Days on end that peak at a thousandth of the others: the export went from W to kW."""
    rows, per_day = record.rows, DAY_S // record.rows.step_s
    peaks_w = np.fmax.reduceat(rows.get("power_w"), np.arange(0, rows.count, per_day))
    peak_w = extent(rows.get("power_w")).peak
    small = (peaks_w > 0.0003 * peak_w) & (peaks_w < 0.0013 * peak_w)
    firsts, _ = runs(small, min(7, max(len(small) // 3, 1)))
    if not len(firsts) or len(small) < 2:
        return []
    since = day(rows.start_s + (firsts[0] + 0.5) * per_day * rows.step_s)
    return [
        f"power_w is a thousand times smaller on {counted(int(small.sum()), 'day')}, from {since}; "
        "if the unit changes there, put each part through inspect --out by itself"
    ]
