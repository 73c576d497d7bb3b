"""A Publisher with made-up readings and forecasts, and a look at what a broker has retained."""

from contextlib import contextmanager
from datetime import date, timedelta

import numpy as np

from pvedge.clock import Clock
from pvedge.config import load_config
from pvedge.forecast.result import Daily, Expected, Forecast, Points
from pvedge.publish import Publisher
from pvedge.quality.sample import Quality, Sample
from pvedge.times import parse_time
from pvtrainer.demo.subscriber import Subscriber
from tests.support.processes import wait_until
from tests.support.sites import SITE, loops_device, write_config

ROOT = "pvedge/roof-a"
START_S = parse_time("2026-06-10T10:00:00Z")


def mqtt_config(folder, port, settings="", forecast=""):
    """`port` may be a list of them, or a URL."""
    urls = [p if isinstance(p, str) else f"mqtt://127.0.0.1:{p}" for p in np.atleast_1d(port).tolist()]
    sections = (
        SITE,
        loops_device("no-such-port"),
        f"[forecast]\n{forecast}",
        f"[mqtt]\nurl = {urls}\n{settings}",
    )
    return load_config(write_config(folder, *sections))


def a_forecast(issued_s=START_S, step_s=900, count=192):
    """Point n has 100 * (n + 1) W, and no current. Of the daily figures, a few are known."""
    power_w = 100.0 * np.arange(1, count + 1)
    starts_s = issued_s // step_s * step_s + step_s * np.arange(count)
    points = Points(starts_s, power_w, power_w / 2, power_w * 2, np.full(count, np.nan), power_w / 4)
    daily = Daily(
        energy_wh_today_so_far=4000.0,
        energy_p10_wh_tomorrow=7000.0,
        peak_power_w_today=2500.0,
        peak_time_s_today=issued_s + 3600,
        energy_wh_by_date={
            date(2026, 6, 10) + timedelta(day): 13000.0 - 1000 * day
            for day in range(min(count * step_s // 86400, 7))
        },
    )
    notes = ("no temp_air_c reading",)
    return Forecast(issued_s, step_s, "mlp", "degraded", notes, 9000.0, 12000.0, points, 40.0, daily)


def measure(publisher, poa_wm2, time_s=START_S):
    """None is an open loop."""
    poa = Sample(None, Quality.OPEN_LOOP) if poa_wm2 is None else Sample(poa_wm2)
    publisher.measurement(time_s, {"poa_wm2": poa, "temp_air_c": Sample(20.0)}, Expected(1500.0, np.nan))


@contextmanager
def publishing(config, listeners=()):
    publisher = Publisher(config, Clock())
    for topic, listener in dict(listeners).items():
        publisher.subscribe(topic, listener)
    publisher.start()
    try:
        yield publisher
    finally:
        publisher.stop()


def broker_state(publisher, key, wanted=bool):
    """Wait until an entry of the publisher's status is `wanted`, and give it."""
    wait_until(lambda: wanted(publisher.status()["broker"][key]), f"{key} is as wanted", 20)
    return publisher.status()["broker"][key]


def retained(port):
    """By topic, what a new subscriber is given."""
    with Subscriber(port) as subscriber:
        subscriber.client.publish("end-of-retained", b"1", qos=1)
        subscriber.wait_for("end-of-retained")
        return {m.topic: m.payload for m in subscriber.messages if m.retain}
