"""What the daemon says about itself: the health message, and its answers to commands."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from pvedge.clock import synchronised
from pvedge.daemon.jobs import Jobs
from pvedge.daemon.poller import PolledDevice
from pvedge.publish.formats.payloads import forecast_payload, health_payload, number
from pvedge.times import format_time

STATUS_SCHEMA = 1


@dataclass(frozen=True)
class Report:
    """Takes no lock that a job may hold, so it answers while one hangs."""

    jobs: Jobs
    devices: Sequence[PolledDevice]

    def health(self) -> dict[str, Any]:
        faults, devices = self.jobs.faults.all(), {}
        for polled in self.devices:
            fault = faults.get(f"device {polled.device.name}")
            counts = {"asleep": polled.asleep, "polls": polled.polls, "failures": polled.failures}
            devices[polled.device.name] = {"ok": fault is None, "fault": fault, **counts}
        return {
            "faults": faults,
            "devices": devices,
            "clock": {
                "ok": "clock" not in faults,
                "fault": faults.get("clock"),
                "synchronised": synchronised(),
            },
            "store": self.jobs.history.health(),
            **self.jobs.forecasting.health(),
            **self.jobs.scores,
        }

    def readings(self) -> dict[str, Any]:
        """The last poll of each channel, before calibration."""
        latest = self.jobs.recorder.latest()
        return {
            "devices": repr(self.jobs.config.devices),  # shows whether the file has been edited since
            "now_s": self.jobs.clock.now_s(),
            "polls": {name: last.polls for name, last in latest.items()},
            "readings": {name: asdict(last.reading) for name, last in latest.items()},
        }

    def status(self) -> dict[str, Any]:
        jobs, channels = self.jobs, {}
        site, now_s = jobs.config.site.id, int(jobs.clock.now_s())
        for name, last in jobs.recorder.latest().items():
            reading, line = last.reading, jobs.forecasting.calibrations.line(name)
            channels[name] = {
                "value": None if reading.value is None else number(line.at(reading.value)),
                "quality": reading.quality.value,
                "raw": number(reading.raw),
                "ma": number(reading.ma),
                "advice": reading.advice or None,
            }
        return {
            "schema": STATUS_SCHEMA,
            "site": site,
            "time": format_time(now_s),
            "timezone": jobs.config.site.timezone,
            "channels": channels,
            "expected": {name: number(value) for name, value in asdict(jobs.last_expected).items()},
            "forecast": jobs.last_forecast and forecast_payload(site, jobs.last_forecast),
            "health": health_payload(site, now_s, self.health() | jobs.publisher.status()),
        }
