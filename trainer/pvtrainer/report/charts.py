"""The accuracy report's charts."""

import calendar
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pvedge.arrays import Columns, Floats
from pvedge.forecast.floor import minute_power_w
from pvedge.times import DAY_S, HOUR_S, format_duration
from pvtrainer.evaluate.scores import LeadScore, Outcome
from pvtrainer.report.drawing import FORECAST, MEASURED, MUTED, SERIES, panels
from pvtrainer.report.tables import lead_name, power_unit
from pvtrainer.training.folds import solar_days

_MOST_LABELS = 12


def shown_leads_s(outcome: Outcome) -> list[int]:
    """The leads nearest an hour and a day, or the plant model where there is no other."""
    ahead_s = [lead_s for lead_s in outcome.leads_s if lead_s] or outcome.leads_s
    return sorted({min(ahead_s, key=lambda lead_s: abs(lead_s - aim_s)) for aim_s in (HOUR_S, DAY_S)})


def typical_days(outcome: Outcome, lead_s: int) -> dict[str, int]:
    """A clear, a broken and a dull solar day, chosen by the measurements and not by the forecast's error."""
    frame, table = outcome.frame, outcome.at_lead(lead_s)
    days, clear_w = solar_days(frame, outcome.model.layout.longitude), frame.get("clear_power_w")
    actual_w = np.where(np.isin(frame.starts_s, table["start_s"]), outcome.actual_w, np.nan)
    known = ~np.isnan(actual_w)
    possible = np.bincount(days, clear_w * known) + 1e-9
    covered = possible / (np.bincount(days, clear_w) + 1e-9) * (np.bincount(days, known) > 0)
    whole = np.flatnonzero(covered >= min(0.9, covered.max()))
    brightness = np.bincount(days, np.nan_to_num(actual_w)) / possible
    roughness = (
        np.bincount(days, np.nan_to_num(np.abs(np.diff(actual_w - clear_w, prepend=np.nan)))) / possible
    )
    merits = {"Clear": brightness - 3 * roughness, "Broken": roughness, "Dull": -brightness}
    # Near the extreme, which itself is more often a fault than a kind of weather.
    return {kind: int(whole[np.argsort(x[whole])[len(whole) * 97 // 100]]) for kind, x in merits.items()}


def draw_forecast(axes: Any, table: Columns, step_s: int, timezone: str, watts: float) -> None:
    """One day's measurement, forecast and band, over the local hour."""
    local = _local(table["start_s"][:1], timezone)[0]
    hours = local.hour + local.minute / 60 + (table["start_s"] - table["start_s"][0] + step_s / 2) / HOUR_S
    band = (table["power_p10_w"] / watts, table["power_p90_w"] / watts)
    axes.fill_between(hours, *band, color=FORECAST, alpha=0.2, linewidth=0, label="P10 to P90")
    axes.plot(hours, table["power_w"] / watts, color=FORECAST, label="Forecast")
    axes.plot(hours, table["actual_w"] / watts, color=MEASURED, linewidth=1.1, label="Measured")
    _label_hours(axes)


def _label_hours(axes: Any) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 6], integer=True))
    axes.xaxis.set_major_formatter(lambda hour, _: f"{hour % 24:02.0f}:00")


def days_chart(outcome: Outcome, timezone: str) -> Figure:
    frame, leads_s = outcome.frame, shown_leads_s(outcome)
    unit, watts = power_unit(outcome.model.ceiling_w)
    days, lit = solar_days(frame, outcome.model.layout.longitude), frame.get("clear_power_w") > 0
    figure, grid = panels(3, len(leads_s), 2.6, sharey=True)
    for column, (kind, day) in enumerate(typical_days(outcome, leads_s[-1]).items()):
        starts_s = frame.starts_s[lit & (days == day)].astype(float)
        grid[0, column].set_title(f"{kind}: {_local(starts_s, timezone)[len(starts_s) // 2]:%Y-%m-%d}")
        for row, lead_s in enumerate(leads_s):
            table = pd.DataFrame(outcome.at_lead(lead_s, scored=False)).set_index("start_s").reindex(starts_s)
            columns = {name: table[name].to_numpy() for name in table.columns} | {"start_s": starts_s}
            draw_forecast(grid[row, column], columns, frame.step_s, timezone, watts)
            when = f"{format_duration(lead_s)} ahead" if lead_s else "plant model"
            grid[row, 0].set_ylabel(f"{unit}, {when}")
    grid[0, 0].set_ylim(bottom=0)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def floor_chart(outcome: Outcome, timezone: str) -> Figure:
    """A broken day's finest readings, over the floor that was issued for each step."""
    frame, minutes, model = outcome.frame, outcome.minutes, outcome.model
    assert minutes is not None
    unit, watts = power_unit(model.ceiling_w)
    day = solar_days(frame, model.layout.longitude) == typical_days(outcome, frame.step_s)["Broken"]
    rows = np.flatnonzero(day & (frame.get("clear_power_w") > 0))
    table = pd.DataFrame(outcome.at_lead(frame.step_s, scored=False)).set_index("start_s")
    table = table.reindex(frame.starts_s[rows].astype(float))
    power_w = minute_power_w(frame, model, minutes, rows).ravel()
    local, known = _local(frame.starts_s[rows[:1]].astype(float), timezone)[0], ~np.isnan(power_w)
    edges = local.hour + local.minute / 60 + np.arange(len(rows) + 1) * frame.step_s / HOUR_S
    figure, ((axes,),) = panels(1)
    label = f"Each {format_duration(model.reading_s)} reading"
    axes.plot(
        edges[0] + (np.flatnonzero(known) + 0.5) / 60,
        power_w[known] / watts,
        color=MEASURED,
        linewidth=0.8,
        label=label,
    )
    axes.stairs(table["power_w"] / watts, edges, baseline=None, color=FORECAST, label="Forecast mean")
    axes.stairs(
        table["floor_w"].fillna(0) / watts, edges, fill=True, color=SERIES[1], alpha=0.35, label="Floor"
    )
    axes.set(title=f"Broken: {local:%Y-%m-%d}", ylabel=unit, ylim=(0, None))
    _label_hours(axes)
    axes.legend(frameon=False)
    return figure


def leads_chart(scores: list[LeadScore]) -> Figure:
    figure, ((skill, coverage),) = panels(2)
    ahead = [score for score in scores if score.lead_s]
    skill.bar(range(len(ahead)), [score.skill for score in ahead], color=FORECAST, width=0.6)
    coverage.axhline(0.8, color=MUTED, linestyle="--")
    coverage.plot([score.coverage for score in scores], "o")
    coverage.set_ylim(min(0.5, *(score.coverage - 0.05 for score in scores)), 1.01)
    panes = ((skill, "Skill over persistence", ahead), (coverage, "Measurements inside the band", scores))
    for axes, title, shown in panes:
        places = range(0, len(shown), len(shown) // _MOST_LABELS + 1)
        axes.set_xticks(places, [lead_name(shown[place].lead_s) for place in places])
        axes.set(title=title, xlabel="Lead")
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    return figure


def calendar_chart(outcome: Outcome, timezone: str) -> Figure:
    unit, watts = power_unit(outcome.model.ceiling_w)
    figure, ((by_hour, by_month),) = panels(2, sharey=True)
    for lead_s in shown_leads_s(outcome):
        table = outcome.at_lead(lead_s)
        local = _local(table["start_s"], timezone)
        squares = pd.Series(((table["power_w"] - table["actual_w"]) / watts) ** 2)
        for axes, groups, span in ((by_hour, local.hour, range(24)), (by_month, local.month, range(1, 13))):
            axes.plot(squares.groupby(groups).mean().reindex(span) ** 0.5, "o-", label=lead_name(lead_s))
    by_hour.set(xlabel="Local hour", ylabel=f"RMSE, {unit}", ylim=(0, None))
    by_hour.xaxis.set_major_locator(MaxNLocator(integer=True))
    by_month.set_xticks(range(1, 13), calendar.month_abbr[1:])
    by_month.legend(title="Lead", frameon=False)
    return figure


def convergence_chart(searches: dict[str, Any]) -> Figure:
    figure, (row,) = panels(len(searches), height=2.5)
    for axes, (name, search) in zip(row, searches.items(), strict=True):
        axes.step(np.arange(len(search["errors"])) + 1, search["errors"], where="post", marker=".")
        axes.set(xlabel="Candidates tried", ylabel="Best relative error")
        axes.set_title(f"The {name} model", parse_math=False)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _local(starts_s: Floats, timezone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(starts_s.astype("datetime64[s]"), tz="UTC").tz_convert(timezone)
