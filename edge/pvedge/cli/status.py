"""`pvedge status`."""

import io
import json
import textwrap
from contextlib import redirect_stdout
from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from pvedge.cli.chart import ASCII, UNICODE, Glyphs
from pvedge.cli.encoding import shows_unicode, to_ascii
from pvedge.cli.faults import health_faults, health_notes, outdated
from pvedge.cli.site import SiteOption, find_config, no_daemon
from pvedge.cli.status_chart import status_chart
from pvedge.cli.terminal import CHANNEL_HEADER, channel_row, figure, print_table
from pvedge.config import Config, load_config, state_dir_of
from pvedge.daemon.control import Answer, ask
from pvedge.errors import InputError
from pvedge.storage.folder import check_access
from pvedge.times import HOUR_S

_SHOWN_LEADS_H = (0, 1, 2, 3, 6, 24)
_WIDTH = 80


def status(
    config: SiteOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="All of it, as JSON.")] = False,
    only_ascii: Annotated[bool, typer.Option("--ascii", help="Draw with ASCII characters only.")] = False,
) -> None:
    """Show the running daemon's readings, forecast and health, and draw today and tomorrow."""
    path = find_config(config)
    folder = state_dir_of(path)
    check_access(folder)
    answer = ask(folder, "status")
    try:
        site = load_config(path)
    except InputError:
        if answer is not None:  # it still runs on what the file held before
            _show(answer, None, as_json, only_ascii)
        raise
    if answer is None:
        raise no_daemon(folder)
    _show(answer, site, as_json, only_ascii)


def _show(answer: Answer, site: Config | None, as_json: bool, only_ascii: bool) -> None:
    if as_json:
        print(json.dumps(answer, indent=2))
        return
    with redirect_stdout(io.StringIO()) as page:
        _print_page(answer, site, ASCII if (only_ascii := only_ascii or not shows_unicode()) else UNICODE)
    for line in (to_ascii(page.getvalue()) if only_ascii else page.getvalue()).splitlines():
        print(_fitted(line))


def _fitted(line: str) -> str:
    """A long line goes on below, indented. A path or a command's word is never cut."""
    if len(line) <= _WIDTH:
        return line
    return textwrap.fill(
        line, _WIDTH, subsequent_indent="      ", break_long_words=False, break_on_hyphens=False
    )


def _print_page(answer: Answer, site: Config | None, glyphs: Glyphs) -> None:
    zone = ZoneInfo(site.site.timezone if site else answer.get("timezone", "UTC"))
    print(f"{answer['site']} at {_local(answer['time'], zone)} ({zone})\n")
    if answer["channels"]:
        rows = [
            channel_row(n, c["raw"], c["ma"], c["value"], c["quality"]) for n, c in answer["channels"].items()
        ]
        print_table([CHANNEL_HEADER, *rows])
        _print_own_values(answer["channels"], answer["health"]["devices"])
        expected = answer["expected"]
        power, current = figure(expected["power_w"], 0, "W"), figure(expected["current_a"], 2, "A")
        print(f"  expected now: power {power}, current {current}\n")
    _print_forecast(answer["forecast"], zone)
    unread = None
    if answer["forecast"] is not None:
        chart, unread = status_chart(answer, site, zone)
        print("", *chart.lines(glyphs), sep="\n")
    _print_health(answer["health"])
    faults = [*(outdated(site, site.state_dir) if site else ()), *health_faults(answer["health"])]
    if unread and not any(unread in text for _, text in faults):  # the daemon has yet to meet it
        faults.append(("history", unread))
    print("\nFaults" if faults else "\nNo faults." if site else "\nThe configuration has a mistake.")
    for subject, text in faults:
        print(f"  {subject}: {text}")


def _print_own_values(channels: Answer, devices: Answer) -> None:
    """Of the channels that several devices give."""
    for name in channels:
        rows = [
            (device, *channel_row(name, None, None, own["values"][name], own["quality"][name])[-2:])
            for device, own in devices.items()
            if name in own.get("values", ())
        ]
        if len(rows) > 1:
            print(f"  {name} by device:")
            print_table(rows, indent="    ")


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
    energies_wh = (forecast[f"energy_wh_{day}"] for day in ("today", "tomorrow"))
    today, tomorrow = (figure(None if wh is None else wh / 1000, 1, "kWh") for wh in energies_wh)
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
    if name := health["store"]["set_aside"]:
        saved = health["store"].get("salvaged") or 0
        rows.append(("store", f"{saved:,} means saved from {name}"))
    rows += health_notes(health)
    for lead, score in health.get("accuracy", {}).items():
        rows.append(
            (f"error {lead} ahead", f"{figure(score['rmse_w'], 0, 'W')} rms over {score['count']} forecasts")
        )
    print("\nHealth")
    print_table(rows)
