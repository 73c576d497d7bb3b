"""What can be tried of a configuration while another daemon still serves."""

from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.daemon.weather_feed import WeatherFeed
from pvedge.publish import Publisher
from pvedge.storage.bundles import load_model


def preflight(config: Config, clock: Clock) -> None:
    """Raises the InputError that would keep a daemon from starting. It opens no port and writes nothing."""
    load_model(config, config.forecast.model)
    WeatherFeed(config, clock)
    Publisher(config, clock)
