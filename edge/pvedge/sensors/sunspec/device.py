"""Polls one SunSpec device, and walks its chain again whenever the last walk may be out of date."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain as flatten

from pvedge.config.devices import Device
from pvedge.quality.sample import Quality, Reading
from pvedge.quantities import THROTTLED
from pvedge.sensors.errors import BusError, BusyError, RefusalError, SilenceError
from pvedge.sensors.link import Link
from pvedge.sensors.modbus import READ_HOLDING_REGISTERS, MeasurementReader, read_registers
from pvedge.sensors.sunspec import solaredge
from pvedge.sensors.sunspec.ac_models import INVERTERS, METERS, Readings
from pvedge.sensors.sunspec.chain import BASES, MARKER, Chain, walk
from pvedge.sensors.sunspec.dc_models import (
    PORT_TOTALS,
    PORTS,
    TRACKERS,
    DcInput,
    InputSums,
    input_points,
    read_inputs,
    read_port_totals,
)
from pvedge.sensors.sunspec.hybrid import BASIC_STORAGE, BASIC_STORAGE_POINTS, Hybrid, find_hybrid
from pvedge.sensors.sunspec.points import UNAVAILABLE, Block, ChainChangedError, Point, read_block, read_text
from pvedge.times import HOUR_S

_COMMON, _MAKER = 1, Point(2, "string32")
_ZERO_WHEN_IDLE = ("ac_power", "dc_power", "dc_current")
_NO_DC_SIDE = Reading(None, Quality.UNAVAILABLE, advice="a meter measures power_w only; remove this channel")
_NO_METER = Reading(None, Quality.UNAVAILABLE, advice="the device lists no meter model; check its unit")
# The wait before the next walk doubles from the first figure: up to the second while a wanted value is
# missing, and else up to the third.
_FIRST_WALK_WAIT_S, _MISSING_WALK_WAIT_S, _LONGEST_WALK_WAIT_S = 2.0, 60.0, 900.0
# What one walk found may be a bad moment's, so a second must find the same.
_CONFIRM_AFTER_S = 10.0
# Nor does one walk prove that a battery has gone. Until this time has passed, power is withheld.
_BATTERY_MEMORY_S = HOUR_S
_VANISHED_BATTERY = Hybrid("it listed one within the last hour", is_certain=True)
_FAILURES_OF_A_RESTART = 3
_FAILURES_BETWEEN_BASE_SEARCHES = 10


class SunSpecDevice:
    def __init__(self, link: Link, device: Device) -> None:
        self._link = link
        self._device = device
        self._who = f"unit {device.unit} on {link.port}"
        self._reader = MeasurementReader(link, device)
        self._inputs = {quantity: str(device.input_of(quantity)) for quantity in device.channels}
        self._base = BASES[0]
        self._chain = Chain(BASES[0], {}, has_end_marker=False)
        self._sums = InputSums(device.poll_s)
        self._hybrid: Hybrid | None = None
        self._solaredge: solaredge.SolarEdgeBatteries | None = None
        self._was_inverter = self._is_idle = self._is_confirmed = False
        self._failures = 0
        self._since_walk_s = self._walk_wait_s = self._battery_remembered_s = 0.0
        self._walk_is_due = True

    @property
    def is_meter(self) -> bool:
        """Whether power_w comes from a meter."""
        return self._inputs.get("power_w") == "meter_power" or not self._was_inverter

    @property
    def note(self) -> str:
        """How a hybrid is being read."""
        if self._hybrid is not None:
            return self._hybrid.note
        return solaredge.NOTE if self._solaredge is not None and self._solaredge.found else ""

    def read(self) -> dict[str, Reading]:
        try:
            by_input = self._poll()
        except BusError as error:
            self._failures += 1
            # An update or a setting may have moved the models, and a restart may have too.
            moved = isinstance(error, RefusalError) and not isinstance(error, BusyError)
            if moved or self._failures >= _FAILURES_OF_A_RESTART:
                self._walk_is_due, self._walk_wait_s = True, 0.0
            if isinstance(error, ChainChangedError):
                raise RefusalError(f"{self._who} has changed its SunSpec map") from None
            raise
        self._failures = 0
        readings = {}
        for quantity, name in self._inputs.items():
            channel, reading = self._device.channels[quantity], by_input.get(name, UNAVAILABLE)
            value = None if reading.value is None else reading.value * channel.scale + channel.offset
            readings[quantity] = replace(reading, value=value)
        self._plan_walk(any(reading.value is None for reading in readings.values()))
        return readings | ({THROTTLED: by_input[THROTTLED]} if THROTTLED in by_input else {})

    def _plan_walk(self, value_is_missing: bool) -> None:
        self._since_walk_s += self._device.poll_s
        self._battery_remembered_s -= self._device.poll_s
        # A meter alone may be the grid's, behind an inverter that is not listed while it sleeps.
        may_lack_inverter = not self._was_inverter and self._inputs.get("power_w") != "meter_power"
        if (value_is_missing and not self._is_idle) or may_lack_inverter:
            wait_s = min(self._walk_wait_s, _MISSING_WALK_WAIT_S)
        elif self._chain.has_end_marker and self._was_inverter:
            # The unit spreads the walks, so that the devices of a bus do not all hold it up at once.
            turn = self._device.unit % 32
            wait_s = _LONGEST_WALK_WAIT_S + 10 * turn if self._is_confirmed else _CONFIRM_AFTER_S + turn
        else:
            wait_s = self._walk_wait_s
        self._walk_is_due = self._since_walk_s >= wait_s

    def _poll(self) -> Readings:
        has_walked = self._walk_is_due
        if has_walked:
            self._walk()
        readings: Readings = {}
        if (inverter := self._first_of(INVERTERS)) is not None:
            block = self._block(inverter, INVERTERS[inverter].points)
            was_idle, self._is_idle = self._is_idle, INVERTERS[inverter].is_idle(block)
            if was_idle and not self._is_idle and not has_walked:  # some list fewer models while they sleep
                self._walk_is_due, self._walk_wait_s = True, 0.0
                return self._poll()
            readings = self._read_array(INVERTERS[inverter].read(block))
        if self.is_meter:
            meter = self._first_of(METERS)
            power = METERS[meter].read(self._block(meter, METERS[meter].points)) if meter else {}
            readings["meter_power"] = power.get("meter_power", _NO_METER)
        if inverter is None:
            readings = dict.fromkeys(self._inputs.values(), _NO_DC_SIDE) | readings
            readings["ac_power"] = readings["meter_power"]
        return readings

    def _read_array(self, inverter: Readings) -> Readings:
        readings = dict(inverter)

        def lacking() -> list[str]:
            wanted = set(self._inputs.values()) - {"ac_power", "meter_power"}
            return [name for name in wanted if readings.get(name, UNAVAILABLE).value is None]

        # Some list no battery while they sleep, and give nothing then.
        hybrid = None if self._is_idle and self._hybrid is _VANISHED_BATTERY else self._hybrid
        if hybrid is not None:
            inputs = self._dc_inputs(hybrid.model) if hybrid.inputs else []
            dc_side = self._sums.add([each for each in inputs if each.number in hybrid.inputs])
            readings |= hybrid.array_readings(inverter, dc_side)
        else:
            # The inverter model's DC points are optional.
            if lacking() and TRACKERS in self._chain.models:
                dc_side = self._sums.add(self._dc_inputs(TRACKERS))
                readings |= {name: dc_side[name] for name in lacking() if name in dc_side}
            if lacking() and PORTS in self._chain.models:
                dc_side = read_port_totals(self._block(PORTS, PORT_TOTALS.points))
                readings |= {name: dc_side[name] for name in lacking() if name in dc_side}
            if self._solaredge is not None:
                readings |= self._solaredge.array_readings(readings)
        if self._is_idle:  # an idle inverter reports no figures, and its output is zero
            for name in _ZERO_WHEN_IDLE:
                if readings.get(name, UNAVAILABLE).quality is Quality.UNAVAILABLE:
                    readings[name] = Reading(0.0)
        return readings

    def _walk(self) -> None:
        known = self._chain, self._hybrid
        self._chain = walk(self._read, self._find_base())
        models = self._chain.models
        self._was_inverter |= self._first_of(INVERTERS) is not None
        # The meter behind an inverter is the grid's, and must not stand in while the inverter sleeps.
        if self._first_of(INVERTERS if self._was_inverter else METERS) is None:
            raise BusError(
                f"{self._who} has no SunSpec inverter or meter model to read, only {sorted(models)}; "
                "check its unit"
            )
        if self._was_inverter and self._device.battery is not False:
            storage = self._block(BASIC_STORAGE, BASIC_STORAGE_POINTS) if BASIC_STORAGE in models else {}
            dc_inputs = {model: self._dc_inputs(model) for model in (TRACKERS, PORTS) if model in models}
            self._hybrid = find_hybrid(self._device, list(models), storage, dc_inputs)
            if self._hybrid is not None and self._hybrid.is_certain:
                self._battery_remembered_s = _BATTERY_MEMORY_S
            elif self._hybrid is None and self._battery_remembered_s > 0:
                self._hybrid = _VANISHED_BATTERY
            if self._hybrid is None and self._maker().startswith(solaredge.MAKER):
                self._solaredge = self._solaredge or solaredge.SolarEdgeBatteries(self._reader)
                self._solaredge.search()
        self._is_confirmed = known == (self._chain, self._hybrid)
        if not self._is_confirmed:
            self._walk_wait_s = 0.0
        self._walk_is_due, self._since_walk_s = False, 0.0
        self._walk_wait_s = min(max(2 * self._walk_wait_s, _FIRST_WALK_WAIT_S), _LONGEST_WALK_WAIT_S)

    def _find_base(self) -> int:
        known, silences = self._base, []
        for base in dict.fromkeys((known, *BASES)):
            try:
                if self._reader.read(READ_HOLDING_REGISTERS, base, len(MARKER)) == MARKER:
                    self._base = base
                    return base
            except BusyError:
                raise
            except RefusalError:
                continue
            except SilenceError as silence:  # some devices ignore an address that they do not have
                # After the first search it is more likely off, and each try holds up the bus.
                has_searched = self._chain.models or self._failures
                if has_searched and (self._failures + 1) % _FAILURES_BETWEEN_BASE_SEARCHES:
                    raise
                silences.append(silence)
        if len(silences) == len(BASES):
            raise silences[0]
        raise BusError(
            f"{self._who} does not speak SunSpec; switch that on, and check its unit (SMA uses 126)"
        )

    def _maker(self) -> str:
        try:
            return read_text(self._block(_COMMON, [_MAKER]), _MAKER) if _COMMON in self._chain.models else ""
        except BusyError:
            raise
        except RefusalError:  # the readings do not depend on it
            return ""

    def _first_of(self, numbers: Iterable[int]) -> int | None:
        return next((number for number in numbers if number in self._chain.models), None)

    def _dc_inputs(self, model: int) -> list[DcInput]:
        length = self._chain.models[model].length
        return read_inputs(self._block(model, flatten(*input_points(model, length))), model, length)

    def _block(self, number: int, points: Iterable[Point]) -> Block:
        place, max_count = self._chain.models[number], self._device.spec.max_registers
        return read_block(self._reader, number, place, points, max_count)

    def _read(self, address: int, count: int) -> Sequence[int]:
        return read_registers(self._link, self._device, READ_HOLDING_REGISTERS, address, count)
