"""What a forecast says of itself: by its own scores, and by the age of its weather forecast."""

import numpy as np
import pytest

from pvedge.config import load_config
from pvedge.model.weather_forecast import index_weather
from pvedge.physics.sky import clear_ghi_wm2
from pvedge.times import DAY_S
from pvedge.weather.table import weather_table
from tests.support.forecasting import config_of, forecaster_of, roof_at, roof_rows
from tests.support.plants import scaled

NOW_S = roof_at(12, 11)


def forecast_after(rows, bundle=None, nwp=None, now_s=NOW_S, config=None):
    return forecaster_of(config or config_of(), rows.between(0, now_s), bundle).forecast(now_s, {}, nwp)


def test_without_a_bundle_it_is_good_once_its_scores_bear_it_out():
    assert forecast_after(roof_rows(), now_s=roof_at(1, 11)).quality == "fallback"
    assert forecast_after(roof_rows()).quality == "good"
    assert (
        forecast_after(scaled(roof_rows(), NOW_S - 7200, np.nan, *roof_rows().columns)).quality == "fallback"
    )


@pytest.mark.parametrize(("factor", "word"), [(0.08, "high"), (3, "low")])
def test_a_forecast_that_has_been_biased_is_degraded_though_its_inputs_are_fresh(roof, factor, word):
    rows = scaled(roof_rows(), 0, factor, "power_w").without("poa_wm2", "current_a")
    forecast = forecast_after(rows, roof.bundle, now_s=roof_at(4, 11), config=load_config(roof.config))
    assert forecast.quality == "degraded"
    assert f"too {word}" in " ".join(forecast.notes)


@pytest.mark.parametrize("trained", [False, True])
def test_a_stale_dull_weather_forecast_lets_tomorrow_go_back_toward_the_usual(roof, trained):
    forecaster = forecaster_of(config_of(), roof_rows().between(0, NOW_S), roof.bundle if trained else None)
    starts_s, layout = NOW_S + 3600 * np.arange(48), forecaster.model.layout
    dull = {"ghi_wm2": 0.15 * clear_ghi_wm2(layout, starts_s, 3600)}

    def forecast(age_s):
        weather = weather_table(starts_s, starts_s + 3600, np.full(48, NOW_S - age_s), dull)
        return forecaster.forecast(NOW_S, {}, index_weather(weather, layout, arrived=True))

    usual_wh = forecaster.forecast(NOW_S, {}).energy_wh_tomorrow
    fresh, days_old, stale = map(forecast, (3600, 3 * DAY_S, 6 * DAY_S))
    cuts = [usual_wh - own.energy_wh_tomorrow for own in (fresh, days_old, stale)]
    assert cuts[0] > 0.45 * usual_wh
    assert 0 < cuts[2] < 0.3 * cuts[0] < cuts[1] < 0.75 * cuts[0]
    assert (fresh.quality, stale.quality) == ("good", "degraded")
    assert "6 days old" in " ".join(stale.notes)
