"""A stored bundle names its inputs, so each name must keep its value for good.

golden_inputs.json holds every input that a released bundle may name, for a few rows of a seeded, made-up
site. Add names to it. Never change a value.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from pvedge.model.bundle import load_bundle
from pvedge.model.features import latest_nwp_index, pair_features
from pvedge.model.frame import blank_frame, derive
from pvedge.model.horizon import blend_terms
from pvedge.model.inference import Inference
from pvedge.model.plant import plant_inputs, tracking_inputs
from pvedge.model.stored_names import as_stored
from pvedge.model.weather_forecast import index_weather
from pvedge.times import DAY_S, parse_time
from pvedge.weather.table import weather_table
from tests.support.needs import ROOT

GOLDEN = Path(__file__).with_name("golden_inputs.json")


def made_up_site():
    """The released sample's model, under 35 days of seeded clouds with every quantity measured."""
    model = load_bundle(ROOT / "tests/released/1/state/model.pvm").model
    frame = blank_frame(model, parse_time("2026-05-01"), 35 * DAY_S // model.step_s)
    noise = iter(np.random.default_rng(11).random((16, frame.count)))
    sky = (0.75 + 0.3 * np.sin(np.arange(frame.count) / 7) + 0.3 * (next(noise) - 0.5)).clip(0.1, 1.15)
    ghi_wm2 = frame.get("sky_ghi_wm2") * sky
    power_w = frame.get("clear_power_w") * sky * (0.95 + 0.1 * next(noise))
    ranges = {"temp_air_c": (12, 25), "temp_module_c": (20, 45), "humidity_pct": (40, 80), "wind_ms": (0, 8)}
    ranges |= {"wind_deg": (0, 360), "pressure_hpa": (990, 1020), "voltage_v": (280, 300)}
    readings = {name: low + (high - low) * next(noise) for name, (low, high) in ranges.items()}
    readings |= {"power_w": power_w, "current_a": power_w / readings["voltage_v"], "ghi_wm2": ghi_wm2}
    readings |= {"dhi_wm2": 0.4 * ghi_wm2, "dni_wm2": 0.7 * ghi_wm2}
    frame = frame.with_columns(**readings, poa_wm2=frame.get("clear_irradiance_wm2") * sky)
    frame = frame.with_columns(**derive(frame, model, Inference(model.networks), hindsight=False)[0])
    forecast = {
        name: readings[name] * (0.8 + 0.3 * next(noise)) for name in ("ghi_wm2", "humidity_pct", "wind_ms")
    }
    ends_s = frame.starts_s + frame.step_s
    nwp = index_weather(weather_table(frame.starts_s, ends_s, ends_s - DAY_S, forecast), model.layout)
    return model, frame.with_columns(nwp_index=latest_nwp_index(frame, nwp)), nwp


def all_inputs():
    model, frame, nwp = made_up_site()
    hour, day = 3600 // model.step_s, DAY_S // model.step_s
    issues = np.array([32 * day + 10 * hour, 32 * day + 16 * hour, 31 * day + 22 * hour, 2 * day + 6 * hour])
    targets = issues + np.array([1, 16 * hour, 2 * day + 12 * hour, 3 * hour])
    plant = plant_inputs(frame, model, frame.get("sensed_wm2"))
    return {
        "horizon": blend_terms(pair_features(frame, model, issues, targets, nwp)),
        "plant": {name: values[targets] for name, values in plant.items()},
        "tracking": tracking_inputs(frame, model, targets),
    }


@pytest.mark.parametrize("network", ["horizon", "plant", "tracking"])
def test_every_released_input_keeps_its_value(network):
    inputs = all_inputs()[network]
    inputs = dict(zip(as_stored(inputs), inputs.values(), strict=True))
    for name, values in json.loads(GOLDEN.read_text())[network].items():
        expected = np.array(values, dtype=float)
        np.testing.assert_allclose(inputs[name], expected, rtol=1e-4, atol=1e-5, err_msg=name)
