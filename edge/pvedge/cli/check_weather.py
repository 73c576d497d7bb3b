"""`pvedge check`: the weather source gives a forecast for the time ahead."""

from pvedge.cli.faults import with_remedy
from pvedge.cli.findings import FIX, NOTE, OK, Findings
from pvedge.clock import Clock
from pvedge.config import Config
from pvedge.daemon.control import ask
from pvedge.daemon.weather_feed import WeatherFeed


def check_weather(site: Config) -> Findings:
    if site.weather is None:
        return
    if site.weather.source != "mqtt":
        health = WeatherFeed(site, Clock()).try_source()
    elif status := ask(site.state_dir, "status"):
        health = status["health"]["weather"]
    else:
        yield NOTE, f"only the daemon listens on {site.weather.topic}; check again once it runs"
        return
    if health and health["fault"]:
        yield FIX, with_remedy("weather", health["fault"])
    elif health and health["until"]:  # that none has come yet is among the daemon's faults
        yield OK, f"the forecast from {health['source']} reaches to {health['until']}"
