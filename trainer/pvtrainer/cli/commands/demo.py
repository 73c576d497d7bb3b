"""`pvtrainer demo`."""

import json
import os
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from pvedge.config import load_config
from pvedge.errors import InputError
from pvedge.files import atomic_write
from pvedge.history_csv import csv_lines
from pvedge.intervals import Intervals
from pvtrainer.build import build_bundle
from pvtrainer.cli.console import print_table, progress_bar
from pvtrainer.demo import site
from pvtrainer.demo.broker import embedded_broker
from pvtrainer.demo.plot import plot_day
from pvtrainer.demo.subscriber import Subscriber
from pvtrainer.report.accuracy import write_report
from pvtrainer.report.tables import scores_table
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.workers import start_workers

_TOPICS = f"pvedge/{site.SITE_ID}"
_MARK = ".pvedge-demo"


def demo(
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder for its files.")] = Path("demo-output"),
    speed: Annotated[float, typer.Option(min=60, max=3600, help="How much faster than time.")] = 900,
    budget: Annotated[int, typer.Option(min=1, max=1000, help="As for train.")] = SearchPlan.budget,
) -> None:
    """Train on real measurements, then run the daemon over a later day with simulated sensors."""
    if os.name != "posix":
        raise InputError("the demo needs a pseudo-terminal; run it on Linux, macOS or WSL")
    if out.is_file() or (out.is_dir() and any(out.iterdir()) and not (out / _MARK).exists()):
        raise InputError(f"{out}: holds other files; give --out a new folder")
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).touch()
    rows = site.serf_history()
    print("1. Training on three months of NREL's SERF East array.", flush=True)
    _train(rows, out, budget)
    print(f"\n2. The daemon reads a simulated WE300 and WE700 on a later day, at {speed:g} times the speed.")
    print(f"   A subscriber to {_TOPICS}/forecast receives:\n", flush=True)
    subscriber = _serve(rows, out, speed)
    forecasts = subscriber.payloads(f"{_TOPICS}/forecast")
    print("\n3. The messages at midday:")
    for name in ("measurement", "forecast"):
        payloads = subscriber.payloads(f"{_TOPICS}/{name}")
        print(f"\n{_TOPICS}/{name}\n{_shortened(payloads[len(payloads) // 2])}")
    with atomic_write(out / "forecast.png") as file:
        file.write(plot_day(rows.between(site.DAY_START_S, site.DAY_END_S), forecasts, site.TIMEZONE))
    print(f"\nWrote {out / 'forecast.png'} and {out / 'report.html'}")


def _train(rows: Intervals, out: Path, budget: int) -> None:
    (out / "site.toml").write_text(site.SITE)
    (out / "history.csv").write_text("".join(csv_lines(rows)))
    config, past = load_config(out / "site.toml"), rows.between(rows.start_s, site.TRAINED_UNTIL_S)
    with progress_bar() as progress, start_workers(progress) as workers:
        built = build_bundle(past, config, None, SearchPlan(budget=budget), workers)
    with atomic_write(out / "model.pvm") as file:
        file.write(built.content)
    print_table(scores_table(built.validation))
    notes = built.training["notes"]
    write_report(out / "report.html", config, [out / "history.csv"], built.validation, built.training, notes)


def _serve(rows: Intervals, out: Path, speed: float) -> Subscriber:
    # These need a pseudo-terminal, and `pvtrainer --help` must work without one.
    from pvtrainer.demo.module import InputModule
    from pvtrainer.demo.rehearsal import clock_from, forecasts_until, recorded_currents, running_daemon

    with embedded_broker() as port, Subscriber(port) as subscriber, tempfile.TemporaryDirectory() as state:
        clock = clock_from(site.DAY_START_S, speed, in_s=3)
        with InputModule(recorded_currents(rows, clock, "ghi_wm2")) as module:
            gateway = site.GATEWAY.format(port=module.port, broker_port=port, state=state)
            (out / "site.toml").write_text(site.SITE + gateway)
            with running_daemon(out / "site.toml", clock) as daemon:
                print("   issued (UTC)          next 15 minutes: W (P10 to P90)       A   left today, kWh")
                for forecast in forecasts_until(subscriber, f"{_TOPICS}/forecast", site.DAY_END_S, daemon):
                    if forecast["issued"].endswith(":00:00Z"):
                        print(_line(forecast), flush=True)
    return subscriber


def _line(forecast: dict[str, Any]) -> str:
    point = forecast["points"][0]
    power = f"{point['power_w']:.0f} ({point['power_p10_w']:4.0f} to {point['power_p90_w']:4.0f})"
    left_kwh = forecast["energy_wh_today"] / 1000
    return f"   {forecast['issued']}  {power:>31}  {point['current_a']:6.1f}  {left_kwh:16.1f}"


def _shortened(payload: dict[str, Any]) -> str:
    if "points" in payload:
        payload = payload | {"points": [payload["points"][0], f"and {len(payload['points']) - 1} more"]}
    return json.dumps(payload)
