"""From the networks' outputs to watts and amperes that a plant can give."""

from dataclasses import dataclass

import numpy as np

from pvedge.arrays import Bools, Columns, Floats, Ints, first_known, take, trailing_sum
from pvedge.forecast.floor import floor_w
from pvedge.forecast.options import ForecastOptions
from pvedge.forecast.running import with_measured_part
from pvedge.intervals import Intervals
from pvedge.model.features import pair_features
from pvedge.model.horizon import future_indices
from pvedge.model.inference import Inference
from pvedge.model.minutes import Minutes
from pvedge.model.model import Model
from pvedge.model.nowcast import nowcast, refined
from pvedge.model.plant import expected_output
from pvedge.model.screening import temperature_c
from pvedge.model.weather_forecast import WeatherForecast
from pvedge.quality.snow import snow_ahead
from pvedge.times import DAY_S


@dataclass(frozen=True)
class Indices:
    """What the finished intervals say of pairs of rows. `features` and `index` are for the `lit` ones."""

    issues: Ints
    targets: Ints
    lit: Bools
    features: Columns
    index: Columns


@dataclass(frozen=True)
class Predictor:
    """Rows are places in the frame. An issue row is the last one whose readings may be used."""

    model: Model
    infer: Inference
    options: ForecastOptions

    def ahead(
        self,
        frame: Intervals,
        issues: Ints,
        targets: Ints,
        nwp: WeatherForecast | None,
        minutes: Minutes | None = None,
        floor_scale: float = 1.0,
    ) -> Columns:
        """Power, current and irradiance, the band's widths, persistence, and where weather was known.

        With `minutes` they use those too, and `floor_w` is there for a lead of one step.
        """
        return self.output(frame, self.indices(frame, issues, targets, nwp), minutes, 0, floor_scale)

    def indices(self, frame: Intervals, issues: Ints, targets: Ints, nwp: WeatherForecast | None) -> Indices:
        """The part of `ahead` that stays the same while an interval runs."""
        lit = frame.get("clear_power_w")[targets] > 0
        if not lit.any():  # one daylight pair shows which quantities can be known
            lit = np.arange(len(targets)) == 0
        features = pair_features(frame, self.model, issues[lit], targets[lit], nwp)
        index = future_indices(self.model, self.infer, features)
        # Across a night the last day's mean stands in for the last reading, which dusk makes a straw man.
        persisting = np.where(features["overnight"] > 0, features["mean_1d"], features["last"])
        index |= {"persistence": persisting + self.model.climatology, "weather": features["has_weather"]}
        return Indices(issues, targets, lit, features, index)

    def output(
        self, frame: Intervals, pairs: Indices, minutes: Minutes | None, elapsed_min: int, floor_scale: float
    ) -> Columns:
        """The rest of `ahead`. `elapsed_min` minutes of the first pair's target have been read."""
        issues, targets, lit, index = pairs.issues, pairs.targets, pairs.lit, pairs.index
        floors_w = np.where(targets == issues + 1, 0.0, np.nan)
        if minutes is not None:
            issued_s, lead_s = frame.starts_s[issues[lit]] + frame.step_s, pairs.features["lead_s"]
            now = nowcast(self.model, self.infer, pairs.features, minutes, issued_s, elapsed_min)
            index = refined(self.model, index, now, lead_s, elapsed_min)
            if elapsed_min and lit[0]:
                index = with_measured_part(frame, index, minutes, int(targets[0]), elapsed_min)
            if (first := lead_s == frame.step_s).any():
                now, places = (
                    {name: values[first] for name, values in now.items()},
                    np.flatnonzero(lit)[first],
                )
                floors_w[places] = floor_w(
                    frame, self.model, minutes, now, targets[places], elapsed_min, floor_scale
                )

        def spread(name: str) -> Floats:
            values = np.zeros(len(targets))
            values[lit] = index[name]
            return values

        bare = 1 - _snow(frame, issues, (targets - issues) * frame.step_s)
        level = frame.get("plant_level")[targets]
        clear_w = frame.get("clear_power_w")[targets] * level
        most_w = self._ceiling_w(frame, issues)
        free_w = spread("power_w") * clear_w
        power_w = np.minimum(free_w * bare, most_w)
        current_a = spread("current_a") * frame.get("clear_current_a")[targets] * level * bare
        clear_wm2 = (frame.get("clear_irradiance_wm2") * frame.get("sensor_level"))[targets]
        return {
            "power_w": power_w,
            "current_a": self._current_a(frame, issues, current_a, power_w, free_w * bare),
            "irradiance_wm2": spread("irradiance_wm2") * clear_wm2,
            # Snow may stay or slide off, so the band spans both.
            "lower_w": spread("lower") * clear_w + (1 - bare) * power_w,
            "upper_w": spread("upper") * clear_w * bare + (1 - bare) * bare * free_w,
            "most_w": most_w,
            "floor_w": np.minimum(floors_w, power_w),
            "persistence_w": np.minimum(spread("persistence") * clear_w, most_w),
            "has_weather": spread("weather"),
        }

    def now(self, frame: Intervals, rows: Ints) -> Columns:
        """The plant model in `rows`. Where the sensor is at fault, the forecast from the row before."""
        output = expected_output(frame, self.model, self.infer, rows)
        bare = 1 - _snow(frame, rows - 1, np.zeros(len(rows)))
        most_w = self._ceiling_w(frame, rows - 1)
        power_w = np.minimum(output["power_w"] * bare, most_w)
        current_a = self._current_a(
            frame, rows - 1, output["current_a"] * bare, power_w, output["power_w"] * bare
        )
        covered = ~np.isnan(frame.get("modelled_power_w")) & np.isnan(frame.get("sensed_wm2"))
        blind = np.isnan(power_w) | covered[rows - 1]
        lower_w, upper_w = (share * power_w for share in self.model.plant_band)
        result = {"power_w": power_w, "current_a": current_a, "lower_w": lower_w, "upper_w": upper_w}
        if blind.any():
            guess = self.ahead(frame, rows[blind] - 1, rows[blind], None)
            for name, values in result.items():
                values[blind] = guess[name]
        return result | {"most_w": most_w, "irradiance_wm2": frame.get(self.model.sensor)[rows]}

    def _ceiling_w(self, frame: Intervals, issues: Ints) -> Floats:
        """The trained ceiling, unless the plant has since grown."""
        growth = 1.0 if self.model.clips else np.maximum(frame.get("plant_level")[issues], 1.0)
        metered_w = frame.get("metered_power_w")
        held_w = np.fmax.accumulate(np.minimum(metered_w, take(metered_w, np.arange(frame.count) - 1)))
        return np.minimum(np.fmax(self.model.ceiling_w * growth, held_w[issues]), self.options.ac_limit_w)

    def _current_a(
        self, frame: Intervals, issues: Ints, learned_a: Floats, power_w: Floats, unlimited_w: Floats
    ) -> Floats:
        """As trained, else by the amperes per watt that the gateway has seen, else by `vmp_v`."""
        if "current_a" in self.model.curves:
            return np.asarray(
                learned_a * np.where(unlimited_w > power_w, power_w / np.maximum(unlimited_w, 1e-9), 1.0)
            )
        given_w = first_known(frame.get("metered_power_w"), frame.get("modelled_power_w") * frame.get("gain"))
        measured_a = frame.get("metered_current_a")
        bright = np.where((given_w > 0.05 * self.model.ceiling_w) & (measured_a > 0), 1.0, np.nan)
        amps, watts = (
            trailing_sum(x * bright, issues, 7 * DAY_S // frame.step_s) for x in (measured_a, given_w)
        )
        seen = np.where(watts > 0, amps / np.maximum(watts, 1e-9), np.nan)
        return power_w * first_known(seen, self.options.amps_per_watt)


def with_band(output: Columns, lower: Floats | float = 1.0, upper: Floats | float = 1.0) -> Columns:
    """Adds P10 and P90 at the given conformal scales. They never cross the mean, zero or the ceiling."""
    return output | {
        "power_p10_w": np.maximum(output["power_w"] - lower * output["lower_w"], 0.0),
        "power_p90_w": np.minimum(output["power_w"] + upper * output["upper_w"], output["most_w"]),
    }


def _snow(frame: Intervals, issues: Ints, leads_s: Floats | Ints) -> Floats:
    return snow_ahead(frame.get("snow_cover"), temperature_c(frame), frame.step_s, issues, leads_s)
