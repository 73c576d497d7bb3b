"""The report, in a real browser."""

import numpy as np

from tests.support.browser import browser
from tests.support.forecasting import roof_at, roof_rows
from tests.support.plants import scaled, write_history
from tests.support.trainer import pvtrainer

NAME = "<img src=x onerror=document.title='run'>&amp;$x$.csv"


def test_it_shows_every_part_loads_nothing_and_keeps_names_as_text(roof, tmp_path):
    rows = roof_rows().between(roof_at(0), roof_at(12))
    history = write_history(tmp_path / NAME, scaled(rows, roof_at(3), 0, "power_w", until_s=roof_at(4)))
    flags = ("--model", roof.bundle, "--out", tmp_path / "out.csv", "--report", tmp_path / "report.html")
    done = pvtrainer("backtest", history, "--config", roof.config, *flags)
    assert done.returncode == 0, done.stderr
    with browser(tmp_path / "report.html") as page:
        text = page.execute_script("return document.body.innerText")
        widths = page.execute_script("return [...document.images].map(image => image.naturalWidth)")
        assert page.title == "roof-a: backtest report"
        assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
        assert page.get_log("browser") == []
    assert widths == [1400] * 6
    assert NAME in text
    for part in (
        "Accuracy by lead",
        "The floor",
        "faces south",
        "Error by hour and month",
        "Search convergence",
        "(chosen)",
        "the plant was off",
    ):
        assert part in text


def test_a_history_with_nothing_to_score_still_gets_a_report(roof, tmp_path):
    rows = roof_rows().between(roof_at(0), roof_at(3))
    history = write_history(tmp_path / "h.csv", scaled(rows, roof_at(2, 20), np.nan, "power_w"))
    flags = (
        "--from",
        "2026-06-01T22:00Z",
        "--out",
        tmp_path / "out.csv",
        "--report",
        tmp_path / "report.html",
    )
    done = pvtrainer("backtest", history, "--config", roof.config, *flags)
    assert done.returncode == 0, done.stderr
    assert "No forecast has a daylight measurement" in (tmp_path / "report.html").read_text()
