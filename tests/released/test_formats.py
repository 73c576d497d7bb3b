"""What a release stored must open, whole, in every later one.

Each numbered folder is a simulated site as that format version wrote it. Never change one: add the next.
"""

import json
import shutil
from pathlib import Path

import pytest

from pvedge.calibration import records
from pvedge.config import load_config
from pvedge.model.manifest import FORMAT_VERSION
from pvedge.publish.spool.disk_queue import DiskQueue
from pvedge.storage.history import SCHEMA_VERSION
from pvtrainer.history import ReadOptions, read_history
from tests.support.forecasting import forecaster_of
from tests.support.gateways import succeed

KEPT = sorted(Path(__file__).parent.glob("[0-9]*"))


@pytest.fixture(params=KEPT, ids=lambda folder: folder.name)
def site(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "site")


def test_every_format_version_has_its_folder():
    newest = max(FORMAT_VERSION, SCHEMA_VERSION, records.FORMAT_VERSION)
    assert {folder.name for folder in KEPT} >= {str(version + 1) for version in range(newest)}


def test_the_store_and_its_calibration_export_what_they_did(site):
    assert succeed("export", "--config", site / "site.toml") == (site / "export.csv").read_text()
    if (site / "minutes.csv").exists():
        minutes = succeed("export", "--config", site / "site.toml", "--step", "1m")
        assert minutes == (site / "minutes.csv").read_text()
    assert "certificate" in succeed("calibrate", "list", "--config", site / "site.toml")


def test_the_bundle_forecasts_what_it_did(site):
    config = load_config(site / "site.toml")
    finest = site / "minutes.csv" if (site / "minutes.csv").exists() else site / "export.csv"
    rows = read_history([finest], config, ReadOptions(), training=False).rows
    points = forecaster_of(config, rows, site / "state" / "model.pvm").forecast(rows.end_s, {}).points
    for name, values in json.loads((site / "forecast.json").read_text()).items():
        assert list(getattr(points, name)[[0, 3, 24]]) == pytest.approx(values, rel=0.01)


def test_the_queue_gives_back_its_record(site):
    (folder,) = (site / "state" / "queue").iterdir()
    queue = DiskQueue(folder, 1_000_000)
    queue.load()
    assert [json.loads(update.body)["site"] for update in queue.peek(10).updates] == ["roof-a"]
