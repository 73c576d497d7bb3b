"""The real daemon's figures by day, across a restart."""

import json
from contextlib import closing

import pytest

from pvedge.config import load_config
from pvedge.storage.history import Store
from pvedge.times import parse_time
from tests.support.gateways import gateway
from tests.support.plants import simulate
from tests.support.schemas import assert_fits
from tests.support.sites import rehearsal


def test_the_morning_comes_from_the_store_and_the_band_outlives_a_restart(tmp_path, broker):
    with gateway(tmp_path, broker) as site:
        rows = simulate(load_config(site.config), "2026-06-09T22:00:00Z", 1)
        morning = rows.between(rows.start_s, parse_time("2026-06-10T10:00:00Z"))
        with closing(Store(site.state)) as store:
            store.add(morning.without("power_w", "current_a"))
        with site.running(rehearsal("2026-06-10T10:00:00Z")):
            forecast = site.next("forecast")
        with site.running(rehearsal("2026-06-10T11:00:00Z")):
            site.next("forecast")
    assert_fits("forecast", forecast)
    assert forecast["energy_wh_today_so_far"] == pytest.approx(morning.get("power_w").sum() / 4, rel=0.1)
    assert forecast["days"][0] == {"date": "2026-06-10", "energy_wh": forecast["energy_wh_today_total"]}
    waiting = json.loads((site.state / "daily-band.json").read_text())["value"]["waiting"]
    assert len(waiting) == 4  # today and tomorrow, from each run
