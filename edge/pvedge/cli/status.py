"""`pvedge status`."""

import json
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from pvedge.cli.site import SiteOption, load_site
from pvedge.cli.terminal import CHANNEL_HEADER, channel_row, figure, print_table
from pvedge.daemon.control import Answer, ask
from pvedge.errors import RunError
from pvedge.times import HOUR_S

_SHOWN_LEADS_H = (0, 1, 2, 3, 6, 24)


def status(
    config: SiteOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="All of it, as JSON.")] = False,
) -> None:
    """Show the running daemon's readings, forecast and health."""
    site = load_site(config)
    if (answer := ask(site.state_dir, "status")) is None:
        raise RunError(
            f"no daemon is running in {site.state_dir}; start it with `sudo systemctl start pvedge`"
        )
    if as_json:
        print(json.dumps(answer, indent=2))
        return
    zone = ZoneInfo(site.site.timezone)
    print(f"{answer['site']} at {_local(answer['time'], zone)} ({zone})\n")
    if answer["channels"]:
        rows = [
            channel_row(n, c["raw"], c["ma"], c["value"], c["quality"]) for n, c in answer["channels"].items()
        ]
        print_table([CHANNEL_HEADER, *rows])
        expected = answer["expected"]
        power, current = figure(expected["power_w"], 0, "W"), figure(expected["current_a"], 2, "A")
        print(f"  expected now: power {power}, current {current}\n")
    _print_forecast(answer["forecast"], zone)
    _print_health(answer["health"])


def _local(stamp: str, zone: ZoneInfo) -> str:
    return f"{datetime.fromisoformat(stamp).astimezone(zone):%Y-%m-%d %H:%M}"


def _print_forecast(forecast: Answer | None, zone: ZoneInfo) -> None:
    if forecast is None:
        print("Forecast: none yet; the daemon is starting")
        return
    print(f"Forecast of {_local(forecast['issued'], zone)}: {forecast['quality']}")
    for note in forecast["notes"]:
        print(f"  {note}")
    rows_ahead = (hours * HOUR_S // forecast["step_s"] for hours in _SHOWN_LEADS_H)
    rows = [
        (
            _local(point["start"], zone),
            figure(point["power_w"], 0, "W"),
            f"{figure(point['power_p10_w'], 0)} to {figure(point['power_p90_w'], 0, 'W')}",
            figure(point["current_a"], 2, "A"),
        )
        for point in (forecast["points"][row] for row in rows_ahead if row < len(forecast["points"]))
    ]
    print_table([("from", "power", "P10 to P90", "current"), *rows])
    today, tomorrow = (
        figure((forecast[f"energy_wh_{day}"] or 0) / 1000, 1, "kWh") for day in ("today", "tomorrow")
    )
    print(f"  energy: {today} still to come today, {tomorrow} tomorrow")


def _print_health(health: Answer) -> None:
    broker, model = health["broker"], health["model"]
    rows = [
        (f"device {name}", "asleep" if d["asleep"] else f"{d['failures']} of {d['polls']} polls failed")
        for name, d in health["devices"].items()
    ]
    connection = "connected" if broker["connected"] else "not connected"
    rows.append(("broker", f"{broker['url']}, {connection}, {health['queue']['records']} queued"))
    rows.append(("model", ", ".join(filter(None, (model["method"], model["id"], health["runtime"])))))
    if health["calibrated"]:
        rows.append(("calibrated", ", ".join(f"{name} {t[:10]}" for name, t in health["calibrated"].items())))
    if health["store"]["set_aside"]:
        rows.append(("store", f"a damaged file was set aside as {health['store']['set_aside']}"))
    for lead, score in health.get("accuracy", {}).items():
        rows.append(
            (f"error {lead} ahead", f"{figure(score['rmse_w'], 0, 'W')} rms over {score['count']} forecasts")
        )
    print("\nHealth")
    print_table(rows)
    others = {name: (health.get(name) or {}).get("fault") for name in ("broker", "queue", "weather")}
    faults = health["faults"] | {name: fault for name, fault in others.items() if fault}
    print("\nFaults" if faults else "\nNo faults.")
    for subject, text in faults.items():
        print(f"  {subject}: {text}")
