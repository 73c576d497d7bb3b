"""The models of an inverter or a meter as a whole."""

from dataclasses import dataclass

from pvedge.quality.sample import Reading
from pvedge.quantities import THROTTLED
from pvedge.sensors.sunspec.points import Block, Point, read_point

# By the name of a profile's input, such as "ac_power".
Readings = dict[str, Reading]


@dataclass(frozen=True)
class Layout:
    inputs: dict[str, Point]
    state: Point | None = None
    throttled_state: int = 5
    idle_states: tuple[int, ...] = (1, 2, 8)  # off, sleeping, standby

    @property
    def points(self) -> list[Point]:
        return [*self.inputs.values(), *([self.state] if self.state else [])]

    def read(self, block: Block) -> Readings:
        readings = {name: read_point(block, point) for name, point in self.inputs.items()}
        if self.state is not None and (state := read_point(block, self.state).value) is not None:
            readings[THROTTLED] = Reading(float(state == self.throttled_state), raw=state)
        return readings

    def is_idle(self, block: Block) -> bool:
        return self.state is not None and read_point(block, self.state).value in self.idle_states


_INTEGER_INVERTER = Layout(
    {
        "ac_power": Point(14, "int16", 15),
        "dc_current": Point(27, "uint16", 28),
        "dc_voltage": Point(29, "uint16", 30),
        "dc_power": Point(31, "int16", 32),
    },
    state=Point(38),
)
_FLOAT_INVERTER = Layout(
    {
        "ac_power": Point(22, "float32"),
        "dc_current": Point(34, "float32"),
        "dc_voltage": Point(36, "float32"),
        "dc_power": Point(38, "float32"),
    },
    state=Point(48),
)
# In order of preference.
INVERTERS = {
    **dict.fromkeys((101, 102, 103), _INTEGER_INVERTER),
    **dict.fromkeys((111, 112, 113), _FLOAT_INVERTER),
    701: Layout({"ac_power": Point(10, "int16", 116)}, Point(4), throttled_state=4, idle_states=(0, 1, 7)),
}
METERS = {
    **dict.fromkeys((201, 202, 203, 204), Layout({"meter_power": Point(18, "int16", 22)})),
    **dict.fromkeys((211, 212, 213, 214), Layout({"meter_power": Point(28, "float32")})),
}
