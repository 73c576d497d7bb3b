"""A real site with a bundle trained at the default settings, kept between benchmarks."""

from threadpoolctl import threadpool_limits

from pvtrainer.build import build_bundle
from pvtrainer.training.architecture import SearchPlan
from pvtrainer.workers import Workers
from tests.benchmarks.judging import training_rows
from tests.benchmarks.rivals import ROOT

FOLDER = ROOT / "build" / "lasvegas"


def trained_lasvegas():
    """The configuration, the training rows, and the bundle's path."""
    config, rows, _ = training_rows("lasvegas")
    bundle, newest = (
        FOLDER / "model.pvm",
        max(path.stat().st_mtime for path in ROOT.glob("trainer/*/training/*.py")),
    )
    if not bundle.exists() or bundle.stat().st_mtime < newest:
        FOLDER.mkdir(parents=True, exist_ok=True)
        with threadpool_limits(1):
            bundle.write_bytes(build_bundle(rows, config, None, SearchPlan(seed=1), Workers()).content)
    return config, rows, bundle
