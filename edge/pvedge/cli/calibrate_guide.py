"""The questions of `pvedge calibrate`."""

from pathlib import Path

from pvedge.calibration.records import MODEL, device_target
from pvedge.calibration.sensor import Point, Sensor, loop_range
from pvedge.cli.calibrate_sensor import SAMPLES, Proposal, SensorCalibration
from pvedge.cli.terminal import agree, choice, number, question
from pvedge.config import Config
from pvedge.errors import RunError

_ZEROING = {
    "W/m²": "Cover the sensor so that no light reaches it",
    "°C": "Stir the probe in crushed ice and water for five minutes",
    "A": "Switch the string off, so that no current flows",
}


def choose_task(site: Config) -> str:
    """A channel, "channel@device", "model", "list" or "undo"."""

    def target(quantity: str, device: str) -> str:
        return device_target(quantity, device) if len(site.devices_of(quantity)) > 1 else quantity

    channels = {
        target(quantity, device.name): f"the {channel.sensor or 'reading'} on {device.name}"
        for device in site.devices
        for quantity, channel in device.channels.items()
        if quantity != "wind_deg"
    }
    others = {
        MODEL: "fit the forecast to the meter, from two weeks or more of history",
        "list": "show what has been calibrated",
        "undo": "take back the latest calibration",
    }
    return choice("What would you like to calibrate", channels | others)


def guide_sensor(
    site: Config,
    sensor: Sensor,
    new_sensor: bool | None = None,
    samples: int = SAMPLES,
    dry_run: bool = False,
) -> None:
    methods = {
        "zero": "set its zero, with no reference instrument",
        "one-point": "compare it with a reference instrument now",
        "two-point": "compare it at a low and a high value",
        "log": "fit it to what a reference instrument logged beside it",
    }
    if len(site.devices_of(sensor.quantity)) > 1:
        del methods["log"]
    if sensor.channel.loop:
        methods["certificate"] = "enter the two currents on the maker's certificate"
    method = choice("Method", methods)
    if new_sensor is None:
        new_sensor = agree("Has this sensor just replaced another", default=False)
    steps = SensorCalibration.open(site, sensor, new_sensor, samples)
    proposal = _propose(steps, method)
    steps.show(proposal)
    if not dry_run and agree("Save this", default=True):
        steps.save(proposal)
    else:
        print("Nothing was saved.")


def _propose(steps: SensorCalibration, method: str) -> Proposal:
    if method == "certificate":
        ends = loop_range(steps.sensor)
        return steps.certificate(
            *(question(f"Its current at {steps.sensor.show(end)}, in mA", number) for end in ends)
        )
    if method == "log":
        path = question("The log's file", lambda text: Path(text).expanduser())
        return steps.reference_log(path, question("Its column, if it has several", str, default="") or None)
    if method == "two-point":
        return steps.two_points(_point(steps, "the low point"), _point(steps, "the high point"))
    if method == "one-point":
        return steps.one_point(_point(steps, "the reference"))
    return steps.zero(_point(steps, None))


def _point(steps: SensorCalibration, where: str | None) -> Point:
    """A point that fails can be taken again, so that the one before it is not lost."""
    while True:
        if where is None:
            question(
                f"{_ZEROING.get(steps.sensor.unit, 'Bring it to zero')}, then press Enter", str, default=""
            )
            true = 0.0
        else:
            true = question(f"Let it settle at {where}. The true value, in {steps.sensor.unit}", number)
        try:
            return steps.measure(true)
        except RunError as error:
            print(f"  {error}")
            if not agree("Try again", default=True):
                raise RunError("stopped; nothing was changed") from None
