"""The one Forecaster, which the daemon and the backtest both drive."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pvedge.arrays import Columns, Floats, Ints, first_known, take
from pvedge.forecast.energy import energy_wh, next_midnights_s
from pvedge.forecast.floor import floor_health
from pvedge.forecast.options import ForecastOptions
from pvedge.forecast.predictor import Indices, Predictor, with_band
from pvedge.forecast.result import POINT_FIELDS, Expected, Forecast, Points
from pvedge.forecast.running import minutes_so_far
from pvedge.forecast.scoring import SCORED_COS_ZENITH, SCORED_DAYS, probe_leads
from pvedge.forecast.state import (
    PAST_S,
    ForecasterState,
    adapt_curves,
    blank_state,
    learn_from_day,
    record_rows,
    turn_day,
    with_trial_row,
)
from pvedge.forecast.status import PLAIN_DAYS, assess, performance
from pvedge.intervals import Intervals, one_interval
from pvedge.model.inference import Inference
from pvedge.model.model import Model
from pvedge.model.nameplate import with_site_sensor
from pvedge.model.weather_forecast import WeatherForecast
from pvedge.quantities import METERED, THROTTLED
from pvedge.times import DAY_S, floor_time


class Forecaster:
    """Feeding it rows one by one or a year at once gives the same forecasts.

    It learns at solar midnight alone, which lets a backtest compute a whole day's forecasts together.
    """

    def __init__(self, model: Model, infer: Inference, options: ForecastOptions, start_s: int) -> None:
        self._trained = self._served = with_site_sensor(model, options.quantities)
        self._limit_w = 0.0
        self._infer = infer
        self._options = options
        self._last: tuple[ForecasterState, int, WeatherForecast | None, Indices] | None = None
        self.state = blank_state(self._trained, floor_time(start_s, model.step_s, options.grid_offset_s))

    @property
    def model(self) -> Model:
        """The model as it is served: under the limit that the gateway has found, if any."""
        if self._limit_w != self.state.limit.limit_w:
            self._limit_w, self._served = self.state.limit.limit_w, self.state.limit.applied(self._trained)
        return self._served

    @property
    def _predictor(self) -> Predictor:
        return Predictor(self.model, self._infer, self._options)

    def observe(self, rows: Intervals, nwp: WeatherForecast | None = None) -> None:
        """Take finished intervals and their detail. Any that start before the last ones end are ignored."""
        for _ in self._take(rows, nwp):
            pass

    def replay(
        self, rows: Intervals, leads: Ints, from_s: int, nwp: WeatherForecast | None
    ) -> Iterator[Columns]:
        """Observe `rows`, and give the forecasts made on the way for targets from `from_s` on.

        `leads` are in steps. Each table holds `POINT_FIELDS`, `floor_w`, `persistence_w`, `start_s` and
        `lead_s`.
        """
        step_s = self.model.step_s
        for piece in self._take(rows, nwp):
            frame, read = self.state.frame, self.state.row(piece.start_s) + np.arange(piece.count)
            issues, lead = np.repeat(read, len(leads)), np.tile(leads, len(read))
            starts_s = frame.starts_s[issues + lead]
            wanted = (starts_s >= from_s) & (starts_s < rows.end_s)
            if not wanted.any():
                continue
            issues, lead = issues[wanted], lead[wanted]
            table = {name: np.full(len(lead), np.nan) for name in (*POINT_FIELDS, "floor_w", "persistence_w")}
            if (ahead := lead > 0).any():
                output = self._banded(self._ahead(issues[ahead], (issues + lead)[ahead], nwp), lead[ahead])
                for name, values in table.items():
                    values[ahead] = output[name]
            if (now := ~ahead & ~np.isnan(piece.get(self.model.sensor))[issues - read[0]]).any():
                output = with_band(self._predictor.now(frame, issues[now]))
                for name in POINT_FIELDS:
                    table[name][now] = output[name]
            yield table | {"start_s": starts_s[wanted].astype(float), "lead_s": lead * float(step_s)}

    def forecast(
        self,
        now_s: int,
        running: dict[str, float],
        nwp: WeatherForecast | None = None,
        minutes: Intervals | None = None,
    ) -> Forecast:
        """`running` holds the means so far of the interval that `now_s` lies in, and `minutes` the means of
        its minutes that have ended.
        """
        step_s = self.model.step_s
        first_s = self._catch_up(now_s, nwp)
        midnight_s, next_midnight_s = next_midnights_s(now_s, self._options.timezone)
        count = -(-self._options.horizon_s // step_s)
        starts_s = Intervals(
            first_s, step_s, max(count, -((first_s - next_midnight_s) // step_s)), {}
        ).starts_s
        state = self.state
        targets = state.row(first_s) + np.arange(len(starts_s))
        recent, elapsed_min = minutes_so_far(state, self.model, now_s, running, minutes)
        output = self._predictor.output(
            state.frame, self._indices(targets, nwp), recent, elapsed_min, state.floor_scale
        )
        output = self._banded(output, targets - targets[0] + 1)
        lit = output["power_p90_w"][:count] > 0
        lit &= state.frame.get("cos_zenith")[targets[:count]] > SCORED_COS_ZENITH
        quality, notes = assess(
            self._judged(running),
            self.model,
            self._options,
            starts_s[:count][lit].astype(float),
            output["has_weather"][:count][lit],
            now_s - int(nwp.issued_s.max()) if nwp and len(nwp.issued_s) else 0,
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
            reach=Points(starts_s, *(output[name] for name in POINT_FIELDS)),
            power_floor_w=float(output["floor_w"][0]),
        )

    def expected(self, time_s: int, values: dict[str, float]) -> Expected:
        """The plant model for readings taken around `time_s`."""
        if self.model.sensor not in values:
            return Expected(np.nan, np.nan)
        weather = {name: value for name, value in values.items() if name not in METERED}
        row = one_interval(self._catch_up(time_s, None), self.model.step_s, weather)
        state = with_trial_row(self.state, self.model, self._infer, row)
        output = self._predictor.now(state.frame, np.array([state.row(row.start_s)]))
        return Expected(float(output["power_w"][0]), float(output["current_a"][0]))

    def scores(self) -> dict[str, Any]:
        """The `accuracy`, `floor` and `performance` of the health message."""
        accuracy = self.state.scorecard.report(self._tally())
        floor = floor_health(
            self.state.frame.between(self.state.filled_s - SCORED_DAYS * DAY_S, self.state.filled_s)
        )
        return {"accuracy": accuracy, "floor": floor, "performance": performance(self.state, self.model)}

    def _judged(self, running: dict[str, float]) -> ForecasterState:
        """The state to judge the inputs by. The running interval counts where it has what the last lacked."""
        state, step_s = self.state, self.model.step_s
        last = state.frame.between(state.filled_s - step_s, state.filled_s)
        if all(last.has(name) for name in running if name != THROTTLED):
            return state
        return with_trial_row(state, self.model, self._infer, one_interval(state.filled_s, step_s, running))

    def _catch_up(self, now_s: int, nwp: WeatherForecast | None) -> int:
        """Count the time before the running interval as unmeasured, and give that interval's start."""
        start_s = floor_time(now_s, self.model.step_s, self._options.grid_offset_s)
        if start_s < self.state.day_s - DAY_S:  # the clock was set back
            self.state = blank_state(self.model, start_s, self.state)
        self.observe(Intervals(start_s, self.model.step_s, 0, {}), nwp)
        return start_s

    def _take(self, rows: Intervals, nwp: WeatherForecast | None) -> Iterator[Intervals]:
        """Remember `rows` and any gap before them, and give them back a solar day at a time."""
        if rows.start_s - self.state.filled_s > PAST_S:
            self.state = blank_state(self.model, rows.start_s, self.state)
        state, step_s = self.state, self.model.step_s
        while state.filled_s < rows.end_s:
            if state.filled_s == state.day_s + DAY_S:
                learn_from_day(state, self.model, self._infer)
                state.scorecard.close_day(self._tally())
                adapt_curves(state, self._trained)
                turn_day(state, self.model)
            end_s = min(state.day_s + DAY_S, rows.start_s if state.filled_s < rows.start_s else rows.end_s)
            resized_s = max(self._options.resized_s, self._trained.resized_s)
            resized_s = floor_time(resized_s, step_s, self._options.grid_offset_s)
            piece = rows.between(state.filled_s, end_s)
            if state.filled_s < resized_s:  # learning from the old plant would undo the change
                end_s = min(end_s, resized_s)
                piece = rows.between(state.filled_s, end_s).without(*METERED)
            if not piece.count:
                piece = Intervals(state.filled_s, step_s, (end_s - state.filled_s) // step_s, {})
            record_rows(state, self.model, self._infer, piece, nwp)
            self._probe(piece, nwp)
            yield piece

    def _probe(self, piece: Intervals, nwp: WeatherForecast | None) -> None:
        """Forecast at the scored leads, to be checked when their time comes."""
        frame, card, leads = self.state.frame, self.state.scorecard, probe_leads(piece.step_s)
        issues = np.repeat(self.state.row(piece.start_s) + np.arange(piece.count), len(leads))
        which = np.tile(np.arange(len(leads)), piece.count)
        targets = issues + leads[which]
        numbers = frame.start_s // frame.step_s + targets
        scored = (frame.get("cos_zenith")[targets] > SCORED_COS_ZENITH) & (
            numbers % card.stride(piece.step_s) == 0
        )
        if scored.any():
            output = self._ahead(issues[scored], targets[scored], nwp)
            first = which[scored] == 0
            frame.columns["floor_w"][targets[scored][first]] = output["floor_w"][first]
            forecasts = np.array(
                [output[name] for name in ("power_w", "lower_w", "upper_w", "persistence_w")]
            )
            card.expect(which[scored], numbers[scored], forecasts.T)

    def _tally(self) -> Floats:
        frame, rows = self.state.frame, self.state.today()
        # A band that was trained on a meter must not be narrowed to fit a modelled output.
        modelled_w = np.nan if self.model.metered else frame.get("modelled_power_w") * frame.get("gain")
        actual_w = first_known(frame.get("metered_power_w"), modelled_w)
        earlier_w = take(actual_w, rows - DAY_S // frame.step_s * np.arange(1, PLAIN_DAYS + 1)[:, None])
        count = (~np.isnan(earlier_w)).sum(axis=0)
        plain_w = np.nansum(earlier_w, axis=0) / np.where(count >= 3, count, np.nan)
        return self.state.scorecard.tally(frame.start_s // frame.step_s + rows, actual_w[rows], plain_w)

    def _banded(self, output: Columns, leads: Ints) -> Columns:
        return with_band(output, *self.state.scorecard.conformal_scale_at(leads * float(self.model.step_s)))

    def _ahead(self, issues: Ints, targets: Ints, nwp: WeatherForecast | None) -> Columns:
        state = self.state
        return self._predictor.ahead(state.frame, issues, targets, nwp, state.minutes, state.floor_scale)

    def _indices(self, targets: Ints, nwp: WeatherForecast | None) -> Indices:
        """Forecasts within one interval differ by its minutes alone, so the rest is worked out once."""
        state = self.state
        if self._last is not None:
            before, filled_s, weather, indices = self._last
            if (
                before is state
                and weather is nwp
                and (filled_s, len(indices.targets)) == (state.filled_s, len(targets))
            ):
                return indices
        indices = self._predictor.indices(state.frame, np.full(len(targets), targets[0] - 1), targets, nwp)
        self._last = state, state.filled_s, nwp, indices
        return indices
