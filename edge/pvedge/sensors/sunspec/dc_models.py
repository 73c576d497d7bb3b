"""The models of an inverter's DC inputs: its MPP trackers (160), or its DC ports (714)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from pvedge.quality.sample import Quality, Reading
from pvedge.sensors.sunspec.ac_models import Layout, Readings
from pvedge.sensors.sunspec.points import UNAVAILABLE, Block, Point, read_point, read_text
from pvedge.times import MINUTE_S

TRACKERS, PORTS = 160, 714
PORT_TOTALS = Layout({"dc_current": Point(5, "int16", 15), "dc_power": Point(6, "int16", 17)})
_MAX_INPUTS = 64
# An input that stops giving values counts as a gap for this long, and then as switched off.
_GAP_S = 5 * MINUTE_S


class Connected(Enum):
    """What the device says is on an input."""

    ARRAY = auto()
    BATTERY = auto()
    UNKNOWN = auto()


_BATTERY_LABEL = re.compile(r"stcha|stdischa|bat|akku|stor|charg|\bb?ess(?![a-z])")
# Not "string": some hybrids call their battery the second string.
_ARRAY_LABEL = re.compile(r"mpp|pv|solar")
# PV, then storage, a vehicle and a bidirectional port.
_PORT_TYPES = {0: Connected.ARRAY, **dict.fromkeys((1, 2, 5), Connected.BATTERY)}


@dataclass(frozen=True)
class DcInput:
    number: int  # from 1
    connected: Connected
    current_a: float | None
    voltage_v: float | None
    power_w: float | None


def input_points(model: int, length: int) -> list[tuple[Point, Point, Point, Point]]:
    """For each input of a model of `length` registers: its label or type, current, voltage and power."""
    if model == TRACKERS:
        return [
            (
                Point(start + 1, "string16"),
                Point(start + 9, "uint16", 2),
                Point(start + 10, "uint16", 3),
                Point(start + 11, "uint16", 4),
            )
            for start in range(10, length - 19, 20)[:_MAX_INPUTS]
        ]
    return [
        (
            Point(start),
            Point(start + 10, "int16", 15),
            Point(start + 11, "uint16", 16),
            Point(start + 12, "int16", 17),
        )
        for start in range(20, length - 24, 25)[:_MAX_INPUTS]
    ]


def read_inputs(block: Block, model: int, length: int) -> list[DcInput]:
    inputs = []
    for number, (identity, *measured) in enumerate(input_points(model, length), 1):
        current_a, voltage_v, power_w = (read_point(block, point).value for point in measured)
        if power_w is None and current_a is not None and voltage_v is not None:
            power_w = current_a * voltage_v
        if model == TRACKERS:
            connected = _by_label(read_text(block, identity))
        else:
            connected = _PORT_TYPES.get(block.get(identity.offset, -1), Connected.UNKNOWN)
        inputs.append(DcInput(number, connected, current_a, voltage_v, power_w))
    return inputs


def _by_label(label: str) -> Connected:
    if _BATTERY_LABEL.search(label):
        return Connected.BATTERY
    return Connected.ARRAY if _ARRAY_LABEL.search(label) else Connected.UNKNOWN


def add_inputs(inputs: Sequence[DcInput]) -> Readings:
    """Current and power summed, and voltage weighted by current. An input without values is not fitted."""
    currents_a = [each.current_a for each in inputs if each.current_a is not None]
    powers_w = [each.power_w for each in inputs if each.power_w is not None]
    pairs = [(max(each.current_a or 0, 0), each.voltage_v) for each in inputs if each.voltage_v is not None]
    if total_a := sum(current_a for current_a, _ in pairs):
        voltage = Reading(sum(current_a * voltage_v for current_a, voltage_v in pairs) / total_a)
    else:
        voltage = Reading(max(voltage_v for _, voltage_v in pairs)) if pairs else UNAVAILABLE
    return {
        "dc_current": Reading(sum(currents_a)) if currents_a else UNAVAILABLE,
        "dc_power": Reading(sum(powers_w)) if powers_w else UNAVAILABLE,
        "dc_voltage": voltage,
    }


class InputSums:
    """Adds up one device's inputs, poll after poll. Without an input that was producing, there is no sum."""

    def __init__(self, poll_s: float) -> None:
        self._poll_s = poll_s
        self._expected_for_s: dict[int, float] = {}  # by input

    def add(self, inputs: Sequence[DcInput]) -> Readings:
        lacking = None
        for each in inputs:
            if each.power_w is not None:
                self._expected_for_s[each.number] = _GAP_S if each.power_w > 0 else 0.0
            elif self._expected_for_s.get(each.number, 0.0) > 0:
                self._expected_for_s[each.number] -= self._poll_s
                lacking = each.number
        sums = add_inputs(inputs)
        if lacking is None:
            return sums
        gap = Reading(None, Quality.UNAVAILABLE, advice=f"its DC input {lacking} has stopped giving values")
        return sums | {"dc_current": gap, "dc_power": gap}


def read_port_totals(block: Block) -> Readings:
    totals = PORT_TOTALS.read(block)
    power_w, current_a = totals["dc_power"].value, totals["dc_current"].value
    return totals | {"dc_voltage": Reading(power_w / current_a) if power_w and current_a else UNAVAILABLE}
