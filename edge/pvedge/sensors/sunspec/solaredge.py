"""SolarEdge's batteries, which count in its SunSpec DC power and appear only in registers of its own."""

from pvedge.quality.sample import Reading
from pvedge.sensors.errors import BusyError, RefusalError, SilenceError
from pvedge.sensors.modbus import READ_HOLDING_REGISTERS, MeasurementReader
from pvedge.sensors.registers import decode
from pvedge.sensors.sunspec.ac_models import Readings
from pvedge.sensors.sunspec.points import UNAVAILABLE

MAKER = "solaredge"
NOTE = "it has a battery (SolarEdge's own registers), so power is DC power with the battery's flow taken out"
# Each battery's power in W, positive while charging. The first has two addresses. From evcc's
# solaredge-hybrid template and the solaredge_modbus library.
_POWER_ADDRESSES = ((0xE174, 0xF574), (0xE274,))
# Where there is no battery the register holds zero, NaN or the lowest float.
_MAX_BATTERY_W = 1e6


class SolarEdgeBatteries:
    def __init__(self, reader: MeasurementReader) -> None:
        self._reader = reader
        self._addresses: dict[int, int] = {}  # by battery
        self._active: set[int] = set()  # the batteries that have been seen to charge or discharge

    @property
    def found(self) -> bool:
        return bool(self._active)

    def search(self) -> None:
        for battery, addresses in enumerate(_POWER_ADDRESSES):
            for address in addresses:
                if battery not in self._addresses and self._answers(address):
                    self._addresses[battery] = address
            if battery not in self._addresses:
                return

    def array_readings(self, inverter: Readings) -> Readings:
        """What differs from the inverter's own readings."""
        charging_w = {battery: self._power_w(address) for battery, address in self._addresses.items()}
        self._active |= {battery for battery, power_w in charging_w.items() if power_w}
        if not self._active:
            return {}
        parts_w = [inverter.get("dc_power", UNAVAILABLE).value, *(charging_w[b] for b in self._active)]
        if None in parts_w:
            return dict.fromkeys(("ac_power", "dc_power", "dc_current"), UNAVAILABLE)
        # The parts are measured a moment apart, so at night their sum strays below zero.
        array_w = max(sum(filter(None, parts_w)), 0.0)
        voltage_v = inverter["dc_voltage"].value
        current = Reading(array_w / voltage_v) if voltage_v else UNAVAILABLE
        return {"ac_power": Reading(array_w), "dc_power": Reading(array_w), "dc_current": current}

    def _answers(self, address: int) -> bool:
        try:
            return self._power_w(address) is not None
        except BusyError:
            raise
        except (RefusalError, SilenceError):
            return False

    def _power_w(self, address: int) -> float | None:
        power_w = decode(self._reader.read(READ_HOLDING_REGISTERS, address, 2), "float32", "low-first")
        return power_w if abs(power_w) < _MAX_BATTERY_W else None
