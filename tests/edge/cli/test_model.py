"""`pvedge model` and `calibrate model`, with a trained bundle and the daemon running."""

import csv
import io
import time
import zipfile
from contextlib import closing

import numpy as np
import pytest

from pvedge.calibration.history import load_calibrations, read_history
from pvedge.calibration.records import Line
from pvedge.calibration.stage import staged_forecast
from pvedge.clock import Clock
from pvedge.config import load_config
from pvedge.forecast.forecaster import Forecaster
from pvedge.forecast.options import forecast_options
from pvedge.intervals import Intervals
from pvedge.storage.bundles import load_current
from pvedge.storage.history import Store
from pvedge.times import DAY_S, HOUR_S, parse_time
from tests.support.gateways import gateway, pvedge, succeed
from tests.support.models import ROOF_TEST_S
from tests.support.processes import assert_refused, wait_until
from tests.support.sites import SITE, rehearsal, write_config

NOW_S = ROOF_TEST_S + 20 * DAY_S + 10 * HOUR_S


def store_history(trained, folder, **lines):
    """The twenty days after training, with some columns distorted."""
    rows = list(csv.DictReader(io.StringIO(trained.history.read_text())))
    columns = {name: np.array([float(row[name]) for row in rows]) for name in rows[0] if name != "time"}
    columns |= {
        name: np.where(columns[name] > 0, line.at(columns[name]).clip(0), 0) for name, line in lines.items()
    }
    with closing(Store(folder / "state")) as store:
        store.add(Intervals(parse_time(rows[0]["time"]), 900, len(rows), columns).between(ROOF_TEST_S, NOW_S))


def offline(config):
    """The Forecaster that a backtest over the export would have."""
    site = load_config(config)
    served, rows = load_current(site), load_calibrations(site).rows(read_history(site))
    forecaster = Forecaster(served.model, served.infer, forecast_options(site, site.quantities), rows.start_s)
    forecaster.observe(rows)
    return forecaster


def test_install_rollback_and_a_bad_bundle(tmp_path, broker, roof):
    def served():
        return site.status()["forecast"]["model"]

    bad = tmp_path / "bad.pvm"
    bad.write_bytes(roof.bundle.read_bytes()[:-300])
    with gateway(tmp_path, broker) as site, site.running(rehearsal()):
        here = ("-c", site.config)
        assert_refused(pvedge("model", "rollback", *here), "no earlier model")
        site.status()
        assert "has taken it up" in succeed("model", "install", roof.bundle, *here)
        method = served()
        assert method != "nameplate"
        assert_refused(pvedge("model", "install", bad, *here), bad, "damaged")
        assert "installed already" in succeed("model", "install", roof.bundle, *here)
        assert f"serving {site.status()['health']['model']['id']}" in succeed("model", "show", *here)
        succeed("model", "rollback", *here)
        assert served() == "nameplate"
        succeed("model", "rollback", *here)
        bad.replace(site.state / "model.pvm")  # copied in by hand
        wait_until(lambda: "model" in site.status()["health"]["faults"], "it has noticed")
        assert site.status()["health"]["model"]["method"] == method
    wait_until(
        lambda: method in [f["model"] for f in site.sent("forecast") if f], "the new forecast was published"
    )
    assert site.log.count("damaged") == 1


def test_a_configured_bundle_is_replaced_and_can_come_back(tmp_path, roof):
    config = write_config(tmp_path, SITE, '[forecast]\nmodel = "mine.pvm"')
    (other := tmp_path / "other.pvm").write_bytes(roof.bundle.read_bytes())
    with zipfile.ZipFile(other, "a") as archive:
        archive.comment = b"retrained"
    for bundle in (roof.bundle, other):
        succeed("model", "install", bundle, "-c", config)
        assert (tmp_path / "mine.pvm").read_bytes() == bundle.read_bytes()
    succeed("model", "rollback", "-c", config)
    assert (tmp_path / "mine.pvm").read_bytes() == roof.bundle.read_bytes()
    config.write_text(config.read_text().replace("roof-a", "roof-b"))
    assert_refused(pvedge("model", "install", other, "-c", config), "trained for site 'roof-a'")


def test_a_calibration_is_not_taken_for_drift(tmp_path, broker, roof):
    """The sensor has read 15% low since training. Once it is corrected, nothing seems to have changed."""
    frozen = Clock(NOW_S, time.time(), 1e-4)
    with gateway(tmp_path, broker, poll="1s") as site:
        store_history(roof, tmp_path, poa_wm2=Line(0.85))
        succeed("model", "install", roof.bundle, "-c", site.config)
        with site.running(frozen):
            before = wait_until(lambda: site.status()["health"].get("performance"), "it has forecast")
            succeed("calibrate", "sensor", "poa_wm2", "-c", site.config, "--certificate", 4, 4 + 16 * 0.85)
            status = site.status()
            expected = offline(site.config).forecast(NOW_S, {}).points.power_w
    after = status["health"]["performance"]
    assert before["sensor_level"] < 0.92
    assert (after["sensor_level"], after["plant_level"], after["ratio"]) == pytest.approx((1, 1, 1), abs=0.03)
    assert [point["power_w"] for point in status["forecast"]["points"]] == pytest.approx(expected, abs=0.001)


def test_the_output_stage_is_kept_only_where_held_out_days_improve(tmp_path, broker, roof):
    with gateway(tmp_path, broker, poll="1s") as site:
        here = ("-c", site.config)
        succeed("model", "install", roof.bundle, *here)
        assert_refused(pvedge("calibrate", "model", *here), "no history yet")
        store_history(roof, tmp_path)
        fitting = succeed("calibrate", "model", *here, "--dry-run")
        assert all("no clear gain" in row for row in fitting.splitlines() if "expected.power_w" in row)
        # A meter with an offset, which no change of level can follow.
        store_history(roof, tmp_path, power_w=Line(0.6, 600))
        with site.running(Clock(NOW_S, time.time(), 1e-4)):
            before = wait_until(lambda: site.status()["forecast"] and site.status(), "it has forecast")
            assert "has taken it up" in succeed("calibrate", "model", *here)
            config = load_config(site.config)
            stage = load_calibrations(config).stage(load_current(config).id).lines
            after = site.status()
            assert "Nothing was saved" in succeed("calibrate", "model", *here)
            succeed("model", "rollback", *here)
            assert site.status()["health"]["calibrated"] == {}  # it belongs to the bundle
    assert stage["expected.power_w"].offset > 100
    assert "model" in after["health"]["calibrated"]
    old_w, new_w = (
        np.array([p["power_w"] for p in status["forecast"]["points"]]) for status in (before, after)
    )
    middling = (old_w > 0) & (old_w < 2000)
    assert new_w[middling] == pytest.approx(stage["forecast.power_w"].at(old_w[middling]), abs=0.01)
    assert not new_w[old_w == 0].any()


def test_a_staged_forecast_stays_ordered_bounded_and_adds_up(tmp_path, roof):
    config = write_config(tmp_path, SITE, f'[forecast]\nmodel = "{roof.bundle}"')
    store_history(roof, tmp_path)
    plain = offline(config).forecast(NOW_S, {})
    for line in (Line(1.3, 80), Line(0.7, -200)):
        staged = staged_forecast({"forecast.power_w": line}, plain, 2800, "Europe/Berlin")
        points = staged.points
        assert ((points.power_p10_w >= 0) & (points.power_p10_w <= points.power_w)).all()
        assert (
            (points.power_w <= points.power_p90_w)
            & (points.power_p90_w <= np.maximum(plain.points.power_p90_w, 2800))
        ).all()
        assert staged.energy_wh_tomorrow == pytest.approx(points.power_w[48:144].sum() / 4)
