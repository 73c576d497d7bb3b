"""The prior that ships in the package."""

import json
import zipfile

import numpy as np

from pvedge.forecast.loading import load_served_model
from pvedge.model.network import forward
from pvedge.model.prior import PRIOR_PATH
from tests.support.forecasting import config_of


def test_it_is_small_and_has_not_met_the_sites_that_are_only_scored():
    assert PRIOR_PATH.stat().st_size < 300_000
    stations = json.loads(zipfile.ZipFile(PRIOR_PATH).read("manifest.json"))["training"]["stations"]
    assert len(stations) > 10
    assert [name for name in stations if name.startswith(("aarhus", "devon", "hebei"))] == []


def test_tflite_runs_it_as_numpy_does():
    model, infer = load_served_model(config_of(), None, ("power_w",))
    assert (infer.runtime, set(model.networks)) == ("tflite", {"sky", "sky_band", "minutes", "minute_band"})
    for name, network in model.networks.items():
        x = np.random.default_rng(0).normal(size=(100, len(network.inputs))).astype(np.float32)
        np.testing.assert_allclose(infer.runners[name](x), forward(network, x), atol=1e-3)
