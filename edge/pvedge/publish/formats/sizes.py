"""How large a site's messages will be, found by making them."""

import tempfile
from pathlib import Path

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.loading import load_served_model
from pvedge.forecast.options import forecast_options
from pvedge.publish import site_formats
from pvedge.publish.formats.payload_format import Message, Update
from pvedge.publish.formats.payloads import encode, forecast_payload


def largest_message(config: Config) -> Message:
    """With a forecast from the nameplate, which has the same points as a trained model's."""
    clock, quantities = Clock(), config.quantities
    now_s = int(max(clock.now_s(), clock.earliest_s))
    model, infer = load_served_model(config, None, quantities)
    forecast = Forecaster(model, infer, forecast_options(config, quantities), now_s).forecast(now_s, {})
    update = Update("forecast", encode(forecast_payload(config.site.id, forecast)))
    with tempfile.TemporaryDirectory() as scratch:  # a format saves what it has sent
        formats = site_formats(config, clock, Path(scratch))
        messages = [message for each in formats for message in each.live([update], lambda _: True)]
    return max(messages, key=lambda message: len(message.payload))
