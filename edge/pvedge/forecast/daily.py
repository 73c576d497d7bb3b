"""A forecast's figures by the site's local day: energy, its P10 and P90, and the peak."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from pvedge.arrays import Floats, first_known
from pvedge.forecast.daily_band import TOMORROW, Claim, DailyBand, period_of_today
from pvedge.forecast.energy import energy_wh
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.options import ForecastOptions
from pvedge.forecast.production import Production
from pvedge.forecast.result import Daily, Forecast, Points
from pvedge.intervals import one_interval
from pvedge.model.frame import plausible_readings, raw_power_w
from pvedge.times import DAY_S, HOUR_S

_MOST_DAYS = 8  # a horizon of seven days touches eight
# The last of the evening's light is right under any band, so it teaches nothing.
_LEAST_SCORED_SHARE = 0.02


@dataclass(frozen=True)
class _Day:
    date: date
    start_s: int
    end_s: int


@dataclass
class DailyForecaster:
    """Completes a finished forecast from the readings that its Forecaster holds. It has no clock or I/O."""

    options: ForecastOptions
    band: DailyBand

    def complete(
        self,
        forecast: Forecast,
        forecaster: Forecaster,
        running: dict[str, float],
        calibrate: Callable[[Floats], Floats] = lambda modelled_w: modelled_w,
    ) -> Forecast:
        """`running` is as the Forecaster was given it, and `calibrate` corrects the plant model's power."""
        now_s, step_s, points = forecast.issued_s, forecast.step_s, forecast.reach or forecast.points
        days = today, tomorrow, *_ = _local_days(now_s, self.options.timezone)
        given, available = self._production(forecast, forecaster, running, calibrate)
        self.band.learn(now_s, available.energy_wh)
        most_w = max(min(forecaster.model.ceiling_w, self.options.ac_limit_w), points.power_p90_w.max())

        def is_covered(day: _Day) -> bool:
            """The points reach the end of its daylight."""
            end_s = int(points.start_s[-1]) + step_s
            return end_s > day.start_s and not given.clear_wh(end_s, day.end_s) > 0

        def ahead_wh(power_w: Floats, from_s: int, to_s: int) -> float:
            return energy_wh(points.start_s, step_s, power_w, from_s, to_s)

        def quantiles_wh(day: _Day, mean_wh: float) -> tuple[float, float]:
            if not is_covered(day):
                return np.nan, np.nan
            from_s = max(day.start_s, now_s)
            share = given.clear_wh(from_s, day.end_s) / max(given.clear_wh(day.start_s, day.end_s), 1e-9)
            period = period_of_today(share) if day is today else TOMORROW
            below_w, above_w = _widths_w(points, self.band.scales[period], most_w)
            p10_wh = max(mean_wh - ahead_wh(below_w, from_s, day.end_s), 0.0)
            p90_wh = mean_wh + ahead_wh(above_w, from_s, day.end_s)
            if share > _LEAST_SCORED_SHARE and p10_wh < p90_wh:
                self.band.expect(Claim(period, now_s, from_s, day.end_s, p10_wh, p90_wh))
            return p10_wh, p90_wh

        so_far_wh = given.energy_wh(today.start_s, now_s)
        p10_wh, p90_wh = quantiles_wh(today, forecast.energy_wh_today)
        totals_wh = [so_far_wh + forecast.energy_wh_today, forecast.energy_wh_tomorrow]
        totals_wh += [ahead_wh(points.power_w, day.start_s, day.end_s) for day in days[2:] if is_covered(day)]
        has_hour = points.start_s[-1] + step_s >= now_s + HOUR_S
        peaks = [
            _peak(day, given, points, now_s) if is_covered(day) else (np.nan, np.nan) for day in days[:2]
        ]
        p10_tomorrow_wh, p90_tomorrow_wh = quantiles_wh(tomorrow, forecast.energy_wh_tomorrow)
        daily = Daily(
            energy_wh_next_hour=ahead_wh(points.power_w, now_s, now_s + HOUR_S) if has_hour else np.nan,
            energy_wh_today_so_far=so_far_wh,
            energy_wh_today_total=totals_wh[0],
            energy_p10_wh_today=p10_wh,
            energy_p90_wh_today=p90_wh,
            energy_p10_wh_today_total=so_far_wh + p10_wh,
            energy_p90_wh_today_total=so_far_wh + p90_wh,
            energy_p10_wh_tomorrow=p10_tomorrow_wh,
            energy_p90_wh_tomorrow=p90_tomorrow_wh,
            peak_power_w_today=peaks[0][0],
            peak_time_s_today=peaks[0][1],
            peak_power_w_tomorrow=peaks[1][0],
            peak_time_s_tomorrow=peaks[1][1],
            energy_wh_by_date={day.date: total_wh for day, total_wh in zip(days, totals_wh, strict=False)},
        )
        return replace(forecast, daily=daily)

    def _production(
        self,
        forecast: Forecast,
        forecaster: Forecaster,
        running: dict[str, float],
        calibrate: Callable[[Floats], Floats],
    ) -> tuple[Production, Production]:
        """What the plant gave, and the same without outages and curtailment, which are not forecast."""
        model, first_s = forecaster.model, int(forecast.points.start_s[0])
        # Back to the start of yesterday, and on to the end of the last day that the points touch.
        last_s, longest_day_s = int((forecast.reach or forecast.points).start_s[-1]), DAY_S + 2 * HOUR_S
        frame = forecaster.state.frame.between(first_s - 2 * longest_day_s, last_s + longest_day_s)
        most_w = min(model.ceiling_w, self.options.ac_limit_w)
        modelled_w = calibrate(np.minimum(frame.get("modelled_power_w") * frame.get("gain"), most_w))
        screened_w = np.where(frame.get("snow_cover") > 0, raw_power_w(frame), frame.get("metered_power_w"))
        if "power_w" in self.options.quantities:
            # A silent meter may be a dead inverter, so the model does not stand in for it without limit.
            given_w = frame.get("power_w")
            readings = plausible_readings(one_interval(first_s, forecast.step_s, running), model)
            running_w = readings["power_w"][0] if "power_w" in readings else np.nan
        else:
            given_w = first_known(
                raw_power_w(frame), frame.get("current_a") / self.options.amps_per_watt, modelled_w
            )
            screened_w = np.where(np.isnan(raw_power_w(frame)), modelled_w, screened_w)
            running_w = forecast.points.power_w[0] if {model.sensor, "current_a"} & running.keys() else np.nan
        given_w = np.where(frame.starts_s == first_s, running_w, given_w)
        clear_w = np.minimum(frame.get("clear_power_w") * frame.get("plant_level"), self.options.ac_limit_w)
        given = Production(frame.starts_s, forecast.step_s, given_w, modelled_w, clear_w)
        return given, replace(given, power_w=screened_w)


def _local_days(time_s: int, timezone: str) -> list[_Day]:
    """From today on. One with a clock change is not 24 hours long."""
    zone = ZoneInfo(timezone)
    dates = [datetime.fromtimestamp(time_s, zone).date() + timedelta(days) for days in range(_MOST_DAYS + 1)]
    starts_s = [int(datetime.combine(day, time(), zone).timestamp()) for day in dates]
    return [_Day(*day) for day in zip(dates, starts_s, starts_s[1:], strict=False)]


def _widths_w(points: Points, scales: Floats, most_w: float) -> tuple[Floats, Floats]:
    """How far each side of the scaled band lies from the mean, within what the plant can give."""
    below_w = np.minimum(scales[0] * (points.power_w - points.power_p10_w), points.power_w)
    above_w = np.minimum(scales[1] * (points.power_p90_w - points.power_w), most_w - points.power_w)
    return below_w, above_w


def _peak(day: _Day, given: Production, points: Points, now_s: int) -> tuple[float, float]:
    """The day's highest interval mean, measured or still to come, and that interval's start."""
    past = given.starts_s < points.start_s[0]
    starts_s = np.concatenate([given.starts_s[past], points.start_s])
    power_w = np.concatenate([given.filled_w(day.start_s, now_s)[past], points.power_w])
    if np.isnan(given.energy_wh(day.start_s, now_s)):
        # So much went unmeasured that the peak is known only if no gap could have held it.
        gaps = np.flatnonzero(np.isnan(given.power_w[past]))
        power_w[gaps] = given.clear_w[gaps]
    else:
        gaps = np.zeros(0, np.intp)
    rows = np.flatnonzero((starts_s >= day.start_s) & (starts_s < day.end_s))
    row = rows[np.argmax(power_w[rows])] if len(rows) else None
    if row is None or row in gaps:
        return np.nan, np.nan
    return float(power_w[row]), float(starts_s[row]) if power_w[row] > 0 else np.nan
