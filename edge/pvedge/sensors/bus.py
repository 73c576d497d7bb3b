"""Modbus RTU on one serial port."""

from pymodbus.client import ModbusSerialClient
from pymodbus.exceptions import ModbusException

from pvedge.config.devices import Device
from pvedge.sensors.loops import PRESETS, read_loop
from pvedge.sensors.profile import Profile
from pvedge.sensors.sample import Sample


class BusError(Exception):
    pass


class Bus:
    def __init__(self, port: str, baud: int) -> None:
        self._port = port
        self._client = ModbusSerialClient(port, baudrate=baud, timeout=0.5, retries=0)

    def read(self, device: Device, profile: Profile) -> dict[str, Sample]:
        if not self._client.connect():
            raise BusError(f"cannot open {self._port}")
        try:
            reply = self._client.read_input_registers(
                profile.address, count=profile.inputs, device_id=device.unit
            )
        except (ModbusException, OSError) as error:
            self.close()  # a dead handle would keep the adapter's name taken
            raise BusError(f"no reply from unit {device.unit} on {self._port}") from error
        if reply.isError() or len(reply.registers) != profile.inputs:
            raise BusError(f"unit {device.unit} on {self._port} refused the request")
        return {
            quantity: read_loop(PRESETS[c.sensor], reply.registers[c.input - 1] * profile.ma_per_count)
            for quantity, c in device.channels.items()
        }

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]
