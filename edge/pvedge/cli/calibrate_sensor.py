"""The steps of calibrating a sensor, which the flags and the questions share."""

import math
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from pvedge.calibration import sensor as fits
from pvedge.calibration.active import wiring
from pvedge.calibration.history import load_calibrations, read_history
from pvedge.calibration.records import Entry, Line, add_entry, device_target
from pvedge.calibration.reference_fit import MAX_SHIFT_S, fit_log
from pvedge.calibration.reference_log import read_log
from pvedge.calibration.sensor import Point, Sensor
from pvedge.cli.live import polls
from pvedge.cli.site import tell_daemon
from pvedge.cli.terminal import print_table
from pvedge.config import Config
from pvedge.daemon.control import ask
from pvedge.errors import InputError
from pvedge.quality.sample import Quality, Reading
from pvedge.times import format_duration, format_time

SAMPLES = 10
_MAX_LOST = 2


@dataclass(frozen=True)
class Proposal:
    method: str
    line: Line
    points: list[Point]
    evidence: str


@dataclass(frozen=True)
class SensorCalibration:
    site: Config
    sensor: Sensor
    target: str
    present: Line
    since_s: int
    samples: int

    @classmethod
    def open(
        cls, site: Config, sensor: Sensor, new_sensor: bool, samples: int = SAMPLES
    ) -> "SensorCalibration":
        calibrations, quantity, name = load_calibrations(site), sensor.quantity, sensor.device.name
        is_per_device = len(site.devices_of(quantity)) > 1 or calibrations.is_per_device(quantity)
        target = device_target(quantity, name) if is_per_device else quantity
        if new_sensor:
            now_s = (ask(site.state_dir, "readings") or {}).get("now_s", time.time())
            return cls(site, sensor, target, Line(), site.interval_start_s(now_s), samples)
        since_s = calibrations.sensors[target][-1].since_s if target in calibrations.sensors else 0
        return cls(site, sensor, target, calibrations.device_line(name, quantity), since_s, samples)

    @property
    def wiring(self) -> str:
        return wiring(self.sensor.device, self.sensor.quantity)

    @property
    def has_own_history(self) -> bool:
        return self.target == self.sensor.quantity

    def measure(self, true: float) -> Point:
        if not math.isfinite(true):
            raise InputError(f"the reference must be a number, in {self.sensor.unit}")
        print(f"Averaging {self.samples} samples of {self.sensor.quantity}...", flush=True)
        readings: list[Reading] = []
        passed_over = 0
        with closing(polls(self.site, self.sensor.device)) as source:
            while len(readings) < self.samples:
                reading = next(source)[self.sensor.quantity]
                # A lost reply says nothing about the sensor. Any other fault ends the attempt at once.
                if reading.quality is Quality.NO_REPLY and (passed_over := passed_over + 1) <= _MAX_LOST:
                    continue
                readings.append(reading)
                if reading.value is None:
                    break
        return Point(fits.steady_mean(self.sensor, readings), true)

    def zero(self, point: Point) -> Proposal:
        return self._from_points("zero", fits.shifted(self.present, point), point)

    def one_point(self, point: Point) -> Proposal:
        return self._from_points("one point", fits.one_point(self.sensor, self.present, point), point)

    def two_points(self, first: Point, second: Point) -> Proposal:
        return self._from_points("two points", fits.two_points(self.sensor, first, second), first, second)

    def certificate(self, low_ma: float, high_ma: float) -> Proposal:
        line, points = fits.from_certificate(self.sensor, low_ma, high_ma)
        return Proposal("certificate", line, points, f"{low_ma:g} and {high_ma:g} mA")

    def reference_log(self, path: Path, column: str | None) -> Proposal:
        if not self.has_own_history:
            raise InputError(
                f"the history holds {self.sensor.quantity} as combined from its devices, so a log cannot "
                f"be compared with {self.sensor.device.name} alone; use --reference, or --first and --second"
            )
        times_s, values = read_log(path, self.sensor.quantity, column, self.site.site.timezone)
        history = read_history(self.site, max(int(times_s[0]) - MAX_SHIFT_S, self.since_s))
        fit = fit_log(self.sensor, history, times_s, values)
        if fit.shift_s:
            way = "later" if fit.shift_s > 0 else "earlier"
            print(
                f"The log's clock differs: its times were taken as {format_duration(abs(fit.shift_s))} {way}."
            )
        before, after = (self.sensor.show(fit.rms(line)) for line in (self.present, fit.line))
        print(f"Over {len(fit.readings)} intervals it was {before} rms from the log, and is now {after}.")
        ends = (int(fit.reference.argmin()), int(fit.reference.argmax()))
        points = [Point(float(fit.readings[n]), float(fit.reference[n])) for n in ends]
        return Proposal("reference log", fit.line, points, f"{path.name}, {len(fit.readings)} intervals")

    def show(self, proposal: Proposal) -> None:
        """Before and after. Refuses what no working sensor needs."""
        fits.check_plausible(self.sensor, proposal.line)
        rows = [
            tuple(map(self.sensor.show, (p.true, self.present.at(p.reading), proposal.line.at(p.reading))))
            for p in proposal.points
        ]
        print_table(
            [("reference", "before", "after"), *rows, ("correction", str(self.present), str(proposal.line))]
        )

    def save(self, proposal: Proposal) -> None:
        entry = Entry(
            time=format_time(time.time()),
            target=self.target,
            method=proposal.method,
            evidence=proposal.evidence,
            basis=self.wiring,
            lines={self.target: proposal.line},
            since_s=self.since_s,
            device=self.sensor.device.name,
        )
        number = add_entry(self.site.state_dir, entry)
        print(f"Saved as calibration {number}; `pvedge calibrate undo` takes it back.", flush=True)
        tell_daemon(self.site)

    def _from_points(self, method: str, line: Line, *points: Point) -> Proposal:
        evidence = ", ".join(f"{self.sensor.show(p.true)} read {p.reading:.2f}" for p in points)
        return Proposal(method, line, list(points), evidence)
