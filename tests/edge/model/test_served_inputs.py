"""Every input that a bundle can name has one value: in training, in a backtest and in the daemon."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.options import forecast_options
from pvedge.model.bundle import load_bundle
from pvedge.model.frame import blank_frame, plausible_readings
from pvedge.model.horizon import blend_terms
from pvedge.model.inference import Inference
from pvedge.model.minutes import minute_indices
from pvedge.model.plant import plant_inputs, tracking_inputs
from pvedge.times import DAY_S
from pvtrainer.training.folds import solar_days
from pvtrainer.training.pairs import make_pairs
from pvtrainer.training.site import screen
from pvtrainer.training.windows import window_inputs_at
from tests.support.forecasting import config_of
from tests.support.plants import with_minutes


@dataclass(frozen=True)
class Recording(Inference):
    """Keeps all that each network was offered, whether it names it or not."""

    offered: dict = field(default_factory=dict)

    def __call__(self, name, columns):
        self.offered.setdefault(name, []).append(blend_terms(columns) if name == "band" else columns)
        return super().__call__(name, columns)


@pytest.mark.parametrize("piece_s", [DAY_S, 900], ids=["a backtest", "the daemon"])
def test_a_network_is_served_what_training_gave_it(roof, piece_s):
    config = config_of()
    rows = with_minutes(config, "2026-05-01", 2)
    model, _ = load_served_model(config, load_bundle(roof.bundle), rows.columns)
    frame = blank_frame(model, rows.start_s, rows.count).with_columns(**plausible_readings(rows, model))
    frame = screen(frame, model, solar_days(frame, config.site.longitude))[0]
    row = np.array([96 + 41])
    minutes = minute_indices(frame, model, np.arange(frame.count), rows.detail)
    taught = {
        "plant": {name: x[row] for name, x in plant_inputs(frame, model, frame.get("sensed_wm2")).items()},
        "tracking": tracking_inputs(frame, model, row),
        "band": blend_terms(make_pairs(frame, frame, model, 0 * frame.starts_s, row - 1, row, None).features),
        "minutes": window_inputs_at(frame, model, minutes, "main", row * 15, np.array([0]), np.array([15])),
    }
    assert taught["plant"]["yesterday_power_w"] == rows.get("power_w")[41]

    infer = Recording(model.networks)
    forecaster = Forecaster(model, infer, forecast_options(config, rows.columns), rows.start_s)
    for start_s in range(rows.start_s, rows.end_s, piece_s):
        piece = rows.between(start_s, start_s + piece_s)
        list(forecaster.replay(piece, np.array([0]), start_s, None))

    for network, inputs in taught.items():
        expected = np.array([values[0] for values in inputs.values()], dtype=float)
        served = np.concatenate(
            [np.array([own[name] for name in inputs]).T for own in infer.offered[network]]
        )
        same = np.isclose(served, expected, rtol=1e-4, atol=1e-4, equal_nan=True)
        assert [
            name for name, ok in zip(inputs, same[same.sum(axis=1).argmax()], strict=True) if not ok
        ] == []
