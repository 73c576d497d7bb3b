"""What the daemon says about itself: the health message, and its answers to commands."""

from dataclasses import asdict, dataclass
from typing import Any

from pvedge.clock import synchronised
from pvedge.daemon.acquisition import Acquisition
from pvedge.daemon.jobs import Jobs
from pvedge.publish.formats.payloads import forecast_payload, health_payload, number
from pvedge.times import format_time

STATUS_SCHEMA = 1


@dataclass(frozen=True)
class Report:
    """Takes no lock that a job may hold, so it answers while one hangs."""

    jobs: Jobs
    acquisition: Acquisition

    def health(self) -> dict[str, Any]:
        faults = self.jobs.faults.all()
        return {
            "faults": faults,
            "devices": self.acquisition.health(),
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
        """The last poll of each device, before calibration."""
        return {
            "devices": repr(self.jobs.config.devices),  # shows whether the file has been edited since
            "now_s": self.jobs.clock.now_s(),
            "snapshot": asdict(self.acquisition.snapshot()),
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
