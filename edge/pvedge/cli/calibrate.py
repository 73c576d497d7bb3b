"""`pvedge calibrate`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from pvedge.calibration import pending
from pvedge.calibration.history import load_calibrations, read_history
from pvedge.calibration.records import MODEL, Entry, add_entry, device_target, undo_entry
from pvedge.calibration.refit import refit
from pvedge.calibration.sensor import find_sensor
from pvedge.cli.calibrate_guide import choose_task, guide_sensor
from pvedge.cli.calibrate_sensor import SAMPLES, SensorCalibration
from pvedge.cli.common import new_app
from pvedge.cli.site import SiteOption, load_site, tell_daemon
from pvedge.cli.terminal import figure, print_table
from pvedge.config import Config
from pvedge.errors import InputError
from pvedge.quantities import unit_of
from pvedge.storage.bundles import REPLAY_S, load_current
from pvedge.times import format_time

app = new_app("Calibrate a sensor, or the model's output. Alone, it asks what to do.")

DryRun = Annotated[bool, typer.Option("--dry-run", help="Show before and after, and save nothing.")]
DeviceOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which device, where several give the channel.")
]


def _value_option(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="VALUE", help=text)
    return option


@app.callback(invoke_without_command=True, no_args_is_help=False)
def guide(context: typer.Context, config: SiteOption = None) -> None:
    context.obj = config  # --config may come before the subcommand or after it
    if context.invoked_subcommand is not None:
        return
    site = load_site(config)
    task = choose_task(site)
    if task == MODEL:
        model(context)
    elif task == "list":
        list_all(context)
    elif task == "undo":
        undo(context)
    else:
        guide_sensor(site, find_sensor(site, *task.split("@")))


@app.command()
def sensor(
    context: typer.Context,
    channel: Annotated[str, typer.Argument(help="Such as poa_wm2.")],
    config: SiteOption = None,
    device: DeviceOption = None,
    zero: Annotated[
        bool, typer.Option("--zero", help="It is covered, without current, or in ice water.")
    ] = False,
    reference: Annotated[float | None, _value_option("One point: what a reference reads now.")] = None,
    first: Annotated[
        float | None, _value_option("The first of two points: what a reference reads now.")
    ] = None,
    second: Annotated[float | None, _value_option("The second, within a day of --first.")] = None,
    certificate: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="The mA at the ends of its range.")
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="CSV", help="A reference instrument's log.")] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of --log.")] = None,
    new_sensor: Annotated[
        bool, typer.Option("--new-sensor", help="It was just replaced: leave earlier history as it is.")
    ] = False,
    samples: Annotated[int, typer.Option(min=3, max=600, help="How many polls to average.")] = SAMPLES,
    dry_run: DryRun = False,
) -> None:
    """Calibrate one channel. Without a method, it asks."""
    site = _site(context, config)
    methods = sum(given is not None for given in (zero or None, reference, first, second, certificate, log))
    if methods > 1:
        raise InputError("give one of --zero, --reference, --first, --second, --certificate and --log")
    if column is not None and log is None:
        raise InputError("--column goes with --log")
    quantity, _, listed_device = channel.partition("@")  # as `list` shows it
    chosen = find_sensor(site, quantity, device or listed_device or None)
    if not methods:
        guide_sensor(site, chosen, new_sensor or None, samples, dry_run)
        return
    steps = SensorCalibration.open(site, chosen, new_sensor, samples)
    if first is not None:
        point = steps.measure(first)
        print(f"At {steps.sensor.show(first)} it reads {steps.sensor.show(steps.present.at(point.reading))}.")
        if not dry_run:
            pending.keep_point(site.state_dir, steps.target, steps.wiring, point)
            print("Now bring it to the other point, and run this again with --second.")
        return
    if second is not None:
        proposal = steps.two_points(
            pending.kept_point(site.state_dir, steps.target, steps.wiring), steps.measure(second)
        )
    elif reference is not None:
        proposal = steps.one_point(steps.measure(reference))
    elif certificate is not None:
        proposal = steps.certificate(*certificate)
    else:
        proposal = steps.reference_log(log, column) if log is not None else steps.zero(steps.measure(0.0))
    steps.show(proposal)
    if dry_run:
        print("Nothing was saved.")
        return
    steps.save(proposal)
    pending.forget_point(site.state_dir, steps.target)


@app.command()
def model(context: typer.Context, config: SiteOption = None, dry_run: DryRun = False) -> None:
    """Refit the output stage to this gateway's history, and keep it if held-out days improve."""
    site = _site(context, config)
    served, calibrations = load_current(site), load_calibrations(site)
    present = stage.lines if (stage := calibrations.stage(served.id)) else {}
    trials = refit(site, served, calibrations.rows(read_history(site, last_s=REPLAY_S)), present)
    print("Root mean square error on the latest days, which the fit has not seen:")
    rows = [
        (
            trial.name,
            str(trial.line),
            *(figure(error, 2, unit_of(trial.name)) for error in (trial.before, trial.after)),
            f"{trial.days_better} of {trial.days}",
            "improves" if trial.improves else "no clear gain",
        )
        for trial in trials
    ]
    print_table([("result", "correction", "before", "after", "days better", ""), *rows])
    better = [trial for trial in trials if trial.improves]
    if dry_run or not better:
        print("Nothing was saved.")
        return
    entry = Entry(
        time=format_time(time.time()),
        target=MODEL,
        method="output stage",
        evidence=", ".join(f"{trial.name} error {trial.after / trial.before - 1:+.0%}" for trial in better),
        basis=calibrations.stage_basis(served.id),
        lines=present | {trial.name: trial.line for trial in better},
    )
    print(f"Saved what improves as calibration {add_entry(site.state_dir, entry)}.", flush=True)
    tell_daemon(site)


@app.command("list")
def list_all(context: typer.Context, config: SiteOption = None) -> None:
    """List every calibration with its date."""
    site = _site(context, config)
    calibrations = load_calibrations(site)
    if not calibrations.entries:
        print("Nothing has been calibrated here.")
        return
    in_force = [entries[-1] for entries in calibrations.sensors.values()]
    if any(entry.target == MODEL for entry in calibrations.entries):
        in_force += filter(None, [calibrations.stage(load_current(site).id)])
    rows = [("", "date (UTC)", "of", "method", "correction", "state", "from")]
    for number, entry in enumerate(calibrations.entries, 1):
        state = "in force" if any(entry is each for each in in_force) else "superseded"
        lines = "; ".join(
            f"{name} {line}".removeprefix(f"{entry.target} ") for name, line in entry.lines.items()
        )
        date = entry.time[:16].replace("T", " ")
        state = f"undone {entry.undone[:10]}" if entry.undone else state
        rows.append((str(number), date, entry.target, entry.method, lines, state, entry.evidence))
    print_table(rows, indent="")


@app.command()
def undo(
    context: typer.Context,
    channel: Annotated[
        str | None, typer.Argument(help='A channel, or "model". Default: whichever is latest.')
    ] = None,
    config: SiteOption = None,
    device: DeviceOption = None,
) -> None:
    """Take back the latest calibration, so that the one before it holds again."""
    site = _site(context, config)
    if device is not None:
        if channel is None:
            raise InputError("--device goes with a channel, such as poa_wm2")
        calibrations, target = load_calibrations(site), device_target(channel, device)
        # The device's only calibration may be from when it gave the channel alone.
        if target in calibrations.sensors or calibrations.owners.get(channel) != device:
            channel = target
    entry = undo_entry(site.state_dir, channel, time.time(), exactly=device is not None)
    print(f"Undid the {entry.method} calibration of {entry.target} from {entry.time}.", flush=True)
    tell_daemon(site)


def _site(context: typer.Context, config: Path | None) -> Config:
    return load_site(config or context.obj)
