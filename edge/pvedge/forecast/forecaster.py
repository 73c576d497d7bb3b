"""The one Forecaster, which the daemon and the backtest both drive."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pvedge.arrays import Columns, Floats, Ints, first_known
from pvedge.forecast.energy import energy_wh, next_midnights_s
from pvedge.forecast.features import indices
from pvedge.forecast.memory import (
    PAST_S,
    Memory,
    blank_memory,
    learn_from_day,
    remember,
    turn_day,
    with_trial_row,
)
from pvedge.forecast.outlook import Outlook
from pvedge.forecast.points import Predictor, with_band
from pvedge.forecast.result import POINT_FIELDS, Expected, Forecast, Points
from pvedge.forecast.scoring import SCORED_SUN_UP, probe_leads
from pvedge.forecast.setting import Setting, with_site_sensor
from pvedge.forecast.status import assess, performance
from pvedge.intervals import Intervals, one_interval
from pvedge.model.inference import Inference
from pvedge.model.model import Model
from pvedge.quantities import IRRADIANCE_SENSORS, METERED
from pvedge.times import DAY_S


class Forecaster:
    """Feeding it rows one by one or a year at once gives the same forecasts.

    It learns at solar midnight alone, which lets a backtest compute a whole day's forecasts together.
    """

    def __init__(self, model: Model, infer: Inference, setting: Setting, start_s: int) -> None:
        self.model = with_site_sensor(model, setting.quantities)
        self._infer = infer
        self._setting = setting
        self._predictor = Predictor(self.model, infer, setting)
        self.memory = blank_memory(self.model, start_s // model.step_s * model.step_s)

    def observe(self, rows: Intervals, outlook: Outlook | None = None) -> None:
        """Take finished intervals. Any that start before the end of the last ones are ignored."""
        for _ in self._take(rows, outlook):
            pass

    def replay(self, rows: Intervals, leads: Ints, from_s: int, outlook: Outlook | None) -> Iterator[Columns]:
        """Observe `rows`, and give the forecasts made on the way for targets from `from_s` on.

        `leads` are in steps. Each table holds `POINT_FIELDS`, `persistence_w`, `start_s` and `lead_s`.
        """
        step_s = self.model.step_s
        for piece in self._take(rows, outlook):
            frame, read = self.memory.frame, self.memory.row(piece.start_s) + np.arange(piece.count)
            issues, lead = np.repeat(read, len(leads)), np.tile(leads, len(read))
            starts_s = frame.starts_s[issues + lead]
            wanted = (starts_s >= from_s) & (starts_s < rows.end_s)
            if not wanted.any():
                continue
            issues, lead = issues[wanted], lead[wanted]
            table = {name: np.full(len(lead), np.nan) for name in (*POINT_FIELDS, "persistence_w")}
            if (ahead := lead > 0).any():
                output = self._ahead(self.memory, issues[ahead], (issues + lead)[ahead], outlook)
                for name, values in table.items():
                    values[ahead] = output[name]
            if (now := ~ahead & ~np.isnan(piece.get(self.model.sensor))[issues - read[0]]).any():
                output = with_band(self._predictor.now(frame, issues[now]))
                for name in POINT_FIELDS:
                    table[name][now] = output[name]
            yield table | {"start_s": starts_s[wanted].astype(float), "lead_s": lead * float(step_s)}

    def forecast(self, now_s: int, running: dict[str, float], outlook: Outlook | None = None) -> Forecast:
        """`running` holds the means so far of the interval that `now_s` lies in."""
        step_s = self.model.step_s
        first_s = self._catch_up(now_s, outlook)
        midnight_s, next_midnight_s = next_midnights_s(now_s, self._setting.timezone)
        count = -(-self._setting.horizon_s // step_s)
        starts_s = Intervals(
            first_s, step_s, max(count, -((first_s - next_midnight_s) // step_s)), {}
        ).starts_s
        memory = self.memory
        targets = memory.row(first_s) + np.arange(len(starts_s))
        output = self._ahead(memory, np.full(len(targets), targets[0] - 1), targets, outlook)
        before = memory.frame.between(first_s - step_s, first_s)
        # The running interval counts as far as it has run, or in full when nothing else is fresh.
        elapsed = (now_s - first_s) / step_s
        share = elapsed if before.has("sensed_wm2") or before.has("metered_power_w") else 1.0
        if running and share:
            memory = self._with_running(first_s, elapsed, running)
            live = self._from_running(memory, targets, elapsed, outlook)
            output |= {
                name: first_known((1 - share) * output[name] + share * live[name], live[name])
                for name in POINT_FIELDS
            }
        lit = output["power_p90_w"][:count] > 0
        lit &= memory.frame.get("sun_up")[targets[:count]] > SCORED_SUN_UP
        quality, notes = assess(
            memory,
            self.model,
            self._setting,
            starts_s[:count][lit].astype(float),
            output["has_weather"][:count][lit],
        )
        return Forecast(
            issued_s=now_s,
            step_s=step_s,
            model=self.model.method,
            quality=quality,
            notes=notes,
            energy_wh_today=energy_wh(starts_s, step_s, output["power_w"], now_s, midnight_s),
            energy_wh_tomorrow=energy_wh(starts_s, step_s, output["power_w"], midnight_s, next_midnight_s),
            points=Points(starts_s[:count], *(output[name][:count] for name in POINT_FIELDS)),
        )

    def expected(self, time_s: int, values: dict[str, float]) -> Expected:
        """The plant model for readings taken around `time_s`."""
        if self.model.sensor not in values:
            return Expected(np.nan, np.nan)
        weather = {name: value for name, value in values.items() if name not in METERED}
        row = one_interval(self._catch_up(time_s, None), self.model.step_s, weather)
        memory = with_trial_row(self.memory, self.model, self._infer, row)
        output = self._predictor.now(memory.frame, np.array([memory.row(row.start_s)]))
        return Expected(float(output["power_w"][0]), float(output["current_a"][0]))

    def scores(self) -> dict[str, Any]:
        accuracy = self.memory.scorecard.report(self._tally())
        return {"accuracy": accuracy, "performance": performance(self.memory, self.model)}

    def _catch_up(self, now_s: int, outlook: Outlook | None) -> int:
        """Count the time before the running interval as unmeasured, and give that interval's start."""
        start_s = now_s // self.model.step_s * self.model.step_s
        if start_s < self.memory.day_s - DAY_S:  # the clock was set back
            self.memory = blank_memory(self.model, start_s, self.memory)
        self.observe(Intervals(start_s, self.model.step_s, 0, {}), outlook)
        return start_s

    def _take(self, rows: Intervals, outlook: Outlook | None) -> Iterator[Intervals]:
        """Remember `rows` and any gap before them, and give them back a solar day at a time."""
        if rows.start_s - self.memory.filled_s > PAST_S:
            self.memory = blank_memory(self.model, rows.start_s, self.memory)
        memory, step_s = self.memory, self.model.step_s
        while memory.filled_s < rows.end_s:
            if memory.filled_s == memory.day_s + DAY_S:
                learn_from_day(memory, self.model, self._infer)
                memory.scorecard.close_day(self._tally())
                turn_day(memory, self.model)
            end_s = min(memory.day_s + DAY_S, rows.start_s if memory.filled_s < rows.start_s else rows.end_s)
            piece = rows.between(memory.filled_s, end_s)
            if not piece.count:
                piece = Intervals(memory.filled_s, step_s, (end_s - memory.filled_s) // step_s, {})
            remember(memory, self.model, self._infer, piece, outlook)
            self._probe(piece, outlook)
            yield piece

    def _probe(self, piece: Intervals, outlook: Outlook | None) -> None:
        """Forecast at the scored leads, to be checked when their time comes."""
        frame, card, leads = self.memory.frame, self.memory.scorecard, probe_leads(piece.step_s)
        issues = np.repeat(self.memory.row(piece.start_s) + np.arange(piece.count), len(leads))
        which = np.tile(np.arange(len(leads)), piece.count)
        targets = issues + leads[which]
        numbers = frame.start_s // frame.step_s + targets
        scored = (frame.get("sun_up")[targets] > SCORED_SUN_UP) & (numbers % card.stride(piece.step_s) == 0)
        if scored.any():
            output = self._predictor.ahead(frame, issues[scored], targets[scored], outlook)
            forecasts = np.array(
                [output[name] for name in ("power_w", "lower_w", "upper_w", "persistence_w")]
            )
            card.expect(which[scored], numbers[scored], forecasts.T)

    def _tally(self) -> Floats:
        frame, rows = self.memory.frame, self.memory.today()
        # A band that was trained on a meter must not be narrowed to fit a modelled output.
        modelled_w = np.nan if self.model.metered else frame.get("modelled_power_w") * frame.get("gain")
        actual_w = first_known(frame.get("metered_power_w"), modelled_w)
        return self.memory.scorecard.tally(frame.start_s // frame.step_s + rows, actual_w[rows])

    def _ahead(self, memory: Memory, issues: Ints, targets: Ints, outlook: Outlook | None) -> Columns:
        output = self._predictor.ahead(memory.frame, issues, targets, outlook)
        return with_band(output, *memory.scorecard.stretch_at((targets - issues) * float(self.model.step_s)))

    def _with_running(self, start_s: int, elapsed: float, running: dict[str, float]) -> Memory:
        """The memory with the running interval in it, as the whole interval would read under this sky."""
        row = self.memory.row(start_s)
        before, whole, after = self.memory.frame.get("clear_power_w")[row - 1 : row + 2]
        so_far = whole + (after - before) / 2 * (elapsed - 1) / 2
        scale = float(np.clip(whole / so_far, 0.5, 2)) if so_far > 0 else 1.0
        sunlit = (*IRRADIANCE_SENSORS, "dhi_wm2", "power_w", "current_a")
        values = {name: value * (scale if name in sunlit else 1) for name, value in running.items()}
        return with_trial_row(
            self.memory, self.model, self._infer, one_interval(start_s, self.model.step_s, values)
        )

    def _from_running(
        self, memory: Memory, targets: Ints, elapsed: float, outlook: Outlook | None
    ) -> Columns:
        """The forecast from the running interval. Its own point is what it has shown, and the rest."""
        frame, row = memory.frame, int(targets[0])
        output = self._ahead(memory, np.full(len(targets), row), targets, outlook)
        shown_w = indices(frame, self.model)["main"][row] * frame.get("clear_power_w")[row]
        shown_w = min(shown_w * frame.get("plant_level")[row], output["most_w"][0])
        if not np.isnan(shown_w) and not frame.get("snow_cover")[row] > 0:
            shown = dict.fromkeys(POINT_FIELDS[:3], shown_w)
            shown["current_a"] = output["current_a"][0] * shown_w / max(output["power_w"][0], 1e-9)
            shown["irradiance_wm2"] = first_known(frame.get("sensed_wm2")[row], output["irradiance_wm2"][0])
            for name, value in shown.items():
                output[name][0] += elapsed * (value - output[name][0])
        return output
