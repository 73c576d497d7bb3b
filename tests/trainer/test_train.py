"""`pvtrainer train`, as a user runs it."""

from pvedge.model.bundle import load_bundle


def test_the_summary_names_the_winners_and_scores_them_against_persistence(roof):
    manifest = load_bundle(roof.bundle).manifest
    assert "The plant model: MLP" in roof.summary
    assert "The horizon model: MLP" in roof.summary
    assert f"{manifest.scores['1d']['skill']:+.1%}" in roof.summary
    assert manifest.scores["1d"]["skill"] > 0.05
    assert manifest.scores["0s"]["rmse_w"] < 30  # the simulated meter's noise is 1%
    assert roof.bundle.stat().st_size < 500_000
