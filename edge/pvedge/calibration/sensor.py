"""From points that were measured to a sensor's correction. Readings here are uncalibrated values."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from pvedge.calibration.records import Line
from pvedge.config import Config
from pvedge.config.channel import Channel
from pvedge.config.devices import Device
from pvedge.config.loop_sensors import HIGHEST_MA, LOWEST_MA, PRESETS
from pvedge.errors import InputError, RunError, suggest
from pvedge.quality.sample import Reading
from pvedge.quantities import unit_of
from pvedge.sensors.combine.total import SUMMED

# By unit, the span that a sensor works over. The limits below are shares of it.
_SPANS = {"W/m²": 1000.0, "°C": 100.0, "%": 100.0, "m/s": 30.0, "hPa": 300.0, "V": 500.0}
_USUAL_STRING_V = 300
_STEADY_OF_SPAN, _STEADY_OF_VALUE = 0.005, 0.015
MIN_SEPARATION_OF_SPAN = 0.1
# A sensor further out than this has the wrong range, or the reference has the wrong unit.
_GAINS = (0.7, 1.4)
_MAX_OFFSET_OF_SPAN = 0.1
# These have no true zero that a sensor could be scaled about, so one point shifts them.
_OFFSET_ONLY_UNITS = ("°C", "hPa", "%")
_ROOM_VALUES = {"°C": 20.0, "hPa": 1000.0, "%": 50.0}


@dataclass(frozen=True)
class Point:
    reading: float
    true: float


@dataclass(frozen=True)
class Sensor:
    quantity: str
    device: Device
    span: float

    @property
    def channel(self) -> Channel:
        return self.device.channels[self.quantity]

    @property
    def unit(self) -> str:
        return unit_of(self.quantity)

    def show(self, value: float) -> str:
        return f"{round(value, 2) + 0.0:.2f} {self.unit}"


def find_sensor(config: Config, quantity: str, device_name: str | None = None) -> Sensor:
    devices = {device.name: device for device in config.devices_of(quantity)}
    if not devices:
        remedy = suggest(quantity, config.quantities) if config.quantities else "add a [[device]] first"
        raise InputError(f"{config.path} has no channel {quantity!r}; {remedy}")
    if quantity == "wind_deg":
        raise InputError("a direction has no zero or gain to calibrate; turn the vane to north")
    if device_name is None and len(devices) > 1:
        raise InputError(f"several devices give {quantity}; add --device with one of {', '.join(devices)}")
    if device_name is not None and device_name not in devices:
        raise InputError(f"no device {device_name!r} gives {quantity}; {suggest(device_name, devices)}")
    device = devices[device_name or next(iter(devices))]
    loop = device.channels[quantity].loop
    spans = _SPANS | {
        "W": config.capacity_w,
        "A": sum(array.capacity_w / (array.vmp_v or _USUAL_STRING_V) for array in config.arrays),
    }
    span = spans[unit_of(quantity)] / (len(devices) if quantity in SUMMED else 1)
    # A transducer far larger than the plant has noise to match.
    return Sensor(quantity, device, max(span, abs(loop.at_20_ma - loop.at_4_ma) / 2) if loop else span)


def steady_mean(sensor: Sensor, readings: Sequence[Reading]) -> float:
    values = []
    for reading in readings:
        if reading.value is None:
            raise RunError(f"{sensor.quantity} is {reading.quality}: {reading.advice}; nothing was changed")
        values.append(reading.value)
    mean, spread = fmean(values), max(values) - min(values)
    allowed = _STEADY_OF_SPAN * sensor.span + (
        0 if sensor.unit in _OFFSET_ONLY_UNITS else _STEADY_OF_VALUE * abs(mean)
    )
    if spread > allowed:
        raise RunError(
            f"{sensor.quantity} is unstable: it moved by {sensor.show(spread)}, and {sensor.show(allowed)} "
            "is the most allowed; let it settle, or wait for a clear sky; nothing was changed"
        )
    return mean


def shifted(present: Line, point: Point) -> Line:
    """The present gain, through the point."""
    return Line(present.gain, point.true - present.gain * point.reading)


def one_point(sensor: Sensor, present: Line, point: Point) -> Line:
    """The present zero and a new gain. A thermometer is shifted instead."""
    if sensor.unit in _OFFSET_ONLY_UNITS:
        return shifted(present, point)
    return two_points(sensor, Point(-present.offset / present.gain, 0.0), point)


def two_points(sensor: Sensor, first: Point, second: Point) -> Line:
    least = MIN_SEPARATION_OF_SPAN * sensor.span
    for kind, a, b in (("reference", first.true, second.true), ("sensor", first.reading, second.reading)):
        if abs(a - b) < least:
            raise InputError(
                f"the points are too close: the {kind} gives {sensor.show(a)} and {sensor.show(b)}, "
                f"and they must be {sensor.show(least)} apart; nothing was changed"
            )
    return shifted(Line((second.true - first.true) / (second.reading - first.reading)), first)


def from_certificate(sensor: Sensor, low_ma: float, high_ma: float) -> tuple[Line, list[Point]]:
    """The currents that the maker measured at the two ends of the range."""
    loop, (low, high) = sensor.channel.loop, loop_range(sensor)
    assert loop is not None
    if not LOWEST_MA <= low_ma < high_ma <= HIGHEST_MA:
        raise InputError(
            f"give the certificate's currents at {sensor.show(low)} and at {sensor.show(high)}, "
            f"in that order, in mA from {LOWEST_MA} to {HIGHEST_MA}"
        )
    points = [Point(loop.value(low_ma), low), Point(loop.value(high_ma), high)]
    return two_points(sensor, *points), points


def loop_range(sensor: Sensor) -> tuple[float, float]:
    if sensor.channel.range is not None:
        return sensor.channel.range
    if sensor.channel.sensor is None:
        raise InputError(f"{sensor.quantity} is not a 4-20 mA sensor, so it has no certificate currents")
    preset = PRESETS[sensor.channel.sensor]
    return preset.at_4_ma, preset.at_20_ma


def check_plausible(sensor: Sensor, line: Line) -> None:
    usual = _ROOM_VALUES.get(sensor.unit, 0.0)
    moved = line.at(usual) - usual
    if not _GAINS[0] <= line.gain <= _GAINS[1] or not abs(moved) <= _MAX_OFFSET_OF_SPAN * sensor.span:
        raise InputError(
            f"a correction of {line} is more than a working sensor needs; check the reference's value and "
            f"unit ({sensor.unit}), and the channel's range in the configuration; nothing was changed"
        )
