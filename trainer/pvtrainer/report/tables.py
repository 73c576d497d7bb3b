"""Scores and screening as text, for the terminal and the report alike."""

from typing import Any

import numpy as np

from pvedge.forecast.scoring import SCORED_COS_ZENITH
from pvedge.times import format_duration
from pvtrainer.evaluate.scores import Outcome, floor_breaches, lead_scores
from pvtrainer.report.page import Table

_FAULTS = {
    ("sensor", "stuck"): "the irradiance reading was stuck",
    ("sensor", "dead"): "the irradiance sensor read nothing by day",
    ("sensor", "covered"): "the irradiance sensor read far less than the plant gave",
    ("meter", "outage"): "the plant was off",
    ("meter", "stuck"): "the meter's reading was stuck",
    ("meter", "curtailed"): "the output was curtailed",
    ("meter", "battery"): "the meter included a battery",
    ("meter", "snow"): "the modules seemed to be under snow",
}


def power_unit(largest_w: float) -> tuple[str, float]:
    """The unit that a plant of this size is spoken of in, and its watts."""
    return ("MW", 1e6) if largest_w >= 2e6 else ("kW", 1e3) if largest_w >= 2e4 else ("W", 1.0)


def lead_name(lead_s: int) -> str:
    return format_duration(lead_s) if lead_s else "0 (plant)"


def truth_of(outcome: Outcome) -> str:
    return "metered power" if outcome.metered else "the power that the measured irradiance implies"


def scores_table(outcome: Outcome) -> Table:
    unit, watts = power_unit(outcome.model.ceiling_w)
    digits = {"W": 0, "kW": 1, "MW": 2}[unit]
    rows = [
        (
            lead_name(score.lead_s),
            f"{score.count:,}",
            *(f"{value / watts:z,.{digits}f}" for value in (score.rmse_w, score.mae_w, score.bias_w)),
            f"{score.rmse_w / outcome.model.layout.capacity_w:.1%}",
            _percent(score.skill, "+z.1%"),
            f"{score.coverage:.0%}",
        )
        for score in lead_scores(outcome)
    ]
    errors = (f"{name} {unit}" for name in ("RMSE", "MAE", "Bias"))
    return Table(("Lead", "Rows", *errors, "RMSE/capacity", "Over persistence", "In P10-P90"), rows)


def dropped_lines(outcome: Outcome) -> list[str]:
    frame = outcome.frame
    daylight = frame.get("cos_zenith") > SCORED_COS_ZENITH
    main = "power_w" if outcome.metered and frame.has("power_w") else outcome.model.sensor or "current_a"
    reasons = {f"{main} was missing or impossible": np.isnan(frame.get(main))}
    reasons |= {_FAULTS[fault]: rows for fault, rows in outcome.faults.items()}
    counts = {reason: int((rows & daylight).sum()) for reason, rows in reasons.items()}
    return [
        f"left out {count:,} daylight row{'s' * (count > 1)} ({count / daylight.sum():.1%}) in which {reason}"
        for reason, count in counts.items()
        if count
    ]


def exports_table(exports: list[dict[str, Any]]) -> Table:
    rows = [
        (
            export["precision"] + " (chosen)" * export["chosen"],
            f"{export['bytes'] / 1000:.0f}",
            _percent(export["error"], ".2%", "failed"),
            _percent(export["cost"], "+z.2%"),
        )
        for export in exports
    ]
    return Table(("Precision", "TFLite kB", "Worst difference from numpy", "Change in RMSE"), rows)


def _percent(value: float | None, style: str, otherwise: str = "-") -> str:
    return otherwise if value is None or np.isnan(value) else format(value, style)


def floor_line(outcome: Outcome) -> str:
    count, breached = floor_breaches(outcome)
    if not count:
        return "No daylight step has enough readings to check the floor against."
    lowest = f"the lowest {format_duration(outcome.model.reading_s)} reading"
    return f"In {breached / count:.1%} of {count:,} daylight steps, {lowest} fell below the floor."
