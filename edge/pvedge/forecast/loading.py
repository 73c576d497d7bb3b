"""Builds the Forecaster of a site, from its bundle or its nameplate."""

from collections.abc import Collection

import numpy as np

from pvedge.config import Config
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.options import forecast_options
from pvedge.model.bundle import Bundle, check_bundle_fits, damaged
from pvedge.model.changes import as_configured
from pvedge.model.inference import Inference, choose_inference
from pvedge.model.model import Model
from pvedge.model.nameplate import nameplate_model
from pvedge.model.prior import with_prior
from pvedge.times import DAY_S, HOUR_S, MINUTE_S, parse_time

_EQUINOX_S = 1_774_008_000  # noon on 20 March 2026, when the sun rises everywhere


def load_served_model(
    config: Config, bundle: Bundle | None, quantities: Collection[str], reading_s: int = MINUTE_S
) -> tuple[Model, Inference]:
    """The model to serve and the means to run it. A bundle is run once before it is relied on.

    `reading_s` is the length of the finest readings that it will get.
    """
    if bundle is None:
        model, tflite = with_prior(nameplate_model(config, config.forecast.step_s, quantities), reading_s)
        return model, choose_inference(model.networks, tflite, config.forecast.runtime)
    check_bundle_fits(bundle, config)
    model, tflite = with_prior(bundle.model, reading_s)
    try:
        model = as_configured(
            model, config, parse_time(str(bundle.manifest.training.get("until", "1970-01-01")))
        )
        infer = choose_inference(model.networks, bundle.tflite | tflite, config.forecast.runtime)
        _trial(config, model, infer)
    except KeyError as error:
        raise damaged(bundle.path, f"it needs the input {error}, which this pvedge does not have") from None
    except (ValueError, IndexError) as error:
        raise damaged(bundle.path, f"its parts do not fit together: {error}") from None
    return model, infer


def _trial(config: Config, model: Model, infer: Inference) -> None:
    noon_s = int(_EQUINOX_S - model.layout.longitude / 360 * DAY_S) + HOUR_S // 2
    readings = {model.sensor: 500.0} if model.sensor else {"power_w": model.ceiling_w / 2}
    forecaster = Forecaster(model, infer, forecast_options(config, readings), noon_s)
    forecaster.expected(noon_s, readings)
    if not np.isfinite(forecaster.forecast(noon_s, readings).points.power_p90_w).all():
        raise ValueError("its forecast is not a number")
