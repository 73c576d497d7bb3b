"""Reads a Modbus device as its profile and its channels describe it."""

import contextlib
from collections import ChainMap
from functools import partial

from pvedge.config.devices import Device
from pvedge.config.profile import Register, Source, Term
from pvedge.quality.sample import Reading
from pvedge.sensors.errors import BusError, RefusalError
from pvedge.sensors.inputs import CurrentInputs
from pvedge.sensors.link import Link
from pvedge.sensors.modbus import READ_HOLDING_REGISTERS, MeasurementReader, read_coils, read_registers
from pvedge.sensors.registers import add_terms, decode, plan_reads, read_register, with_no_value_codes

# The function of a request, and what it read by address.
Block = tuple[int, dict[int, int]]


class ModbusDevice:
    def __init__(self, link: Link, device: Device) -> None:
        self._link = link
        self._device = device
        self._loops = device.spec.loops
        self._inputs = CurrentInputs(device, self._read_modes) if self._loops else None
        self._overrides = {quantity: channel.overrides for quantity, channel in device.channels.items()}
        self._reader = MeasurementReader(link, device)
        self._sources: dict[str, Source] = {}
        self._terms: dict[str, list[Term]] = {}
        for quantity, channel in device.channels.items():
            if isinstance(name := device.input_of(quantity), int):
                continue
            source = (
                channel if name is None else device.spec.inputs[name].model_copy(update=channel.overrides)
            )
            terms = source.terms
            if device.is_inverter and channel.loop is None:
                source, terms = with_no_value_codes(source), list(map(with_no_value_codes, terms))
            self._sources[quantity], self._terms[quantity] = source, terms
        registers: list[Register] = [source for source in self._sources.values() if not source.sum]
        registers += [term for terms in self._terms.values() for term in terms]
        self._reads = plan_reads(registers, device.spec.max_registers, device.spec.max_gap)

    def read(self) -> dict[str, Reading]:
        # Requests may overlap, and each value must be decoded from the request that holds its scale.
        blocks = [
            (function, dict(enumerate(self._reader.read(function, first, count), first)))
            for function, first, count in self._reads
        ]
        readings = {quantity: self._decode(quantity, blocks) for quantity in self._sources}
        if self._inputs is None or not self._inputs.numbers:
            return readings
        try:
            return readings | self._read_currents(self._inputs)
        except BusError:
            self._inputs.forget()
            raise

    def _decode(self, quantity: str, blocks: list[Block]) -> Reading:
        source, terms = self._sources[quantity], self._terms[quantity]
        if not terms:
            return _from_blocks(source, blocks)
        return add_terms(source, terms, [_from_blocks(term, blocks) for term in terms])

    def _read_currents(self, inputs: CurrentInputs) -> dict[str, Reading]:
        loops = self._loops
        assert loops is not None
        words = read_registers(self._link, self._device, loops.function, loops.address, loops.count)
        inputs.refresh()
        flags: list[bool | None] = []

        def is_open(number: int) -> bool | None:
            flags[:] = flags or self._read_flags()
            return flags[number - 1]

        readings = {}
        for quantity, number in inputs.numbers.items():
            scaling = vars(inputs.mode(number) or loops.modes[0]) | self._overrides[quantity]
            raw = decode([words[number - 1]], scaling["type"])
            current_ma = raw * scaling["scale"] + scaling["offset"]
            readings[quantity] = inputs.assess(number, raw, current_ma, partial(is_open, number))
        return readings

    def _read_flags(self) -> list[bool | None]:
        loops = self._loops
        assert loops is not None
        if loops.open_loop_coil is not None:
            with contextlib.suppress(RefusalError):
                return [*read_coils(self._link, self._device, loops.open_loop_coil, loops.count)]
        return [None] * loops.count

    def _read_modes(self) -> dict[int, int]:
        loops = self._loops
        if loops is None or loops.mode_address is None:
            return {}
        codes = read_registers(
            self._link, self._device, READ_HOLDING_REGISTERS, loops.mode_address, loops.count
        )
        return dict(enumerate(codes, 1))


def _from_blocks(register: Register, blocks: list[Block]) -> Reading:
    assert register.address is not None
    needed = {register.address, register.address + register.words - 1, register.scale_register} - {None}
    own = [block for function, block in blocks if function == register.function]
    own.sort(key=lambda block: len(needed & block.keys()), reverse=True)
    return read_register(register, ChainMap(*own))
