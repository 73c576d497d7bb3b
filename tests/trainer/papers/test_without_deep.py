"""The LSTM, GRU and CNN as far as they go without PyTorch. .ci/steps/deep.sh tests the networks."""

from types import SimpleNamespace

import numpy as np
import pytest

from pvedge.errors import InputError
from pvtrainer.papers.comparison import entries
from pvtrainer.papers.comparison.runs import windowed
from pvtrainer.papers.methods.papers import PAPERS
from pvtrainer.papers.methods.plant import plant_fitter


@pytest.mark.parametrize("paper", [None, "ridha"])
def test_asking_for_one_says_how_to_install_it(monkeypatch, paper):
    monkeypatch.setattr(entries, "has_pytorch", lambda: False)
    with pytest.raises(InputError, match=r"--method gru: needs PyTorch.*pip install 'pvedge\[deep\]'"):
        entries.choose_methods(["elm", "GRU"], paper)


@pytest.mark.parametrize("installed", [False, True])
def test_the_papers_table_runs_what_it_can_and_names_the_rest(monkeypatch, installed):
    monkeypatch.setattr(entries, "has_pytorch", lambda: installed)
    names, notes = entries.choose_methods([], "ridha")
    assert set(PAPERS["ridha"].methods) - set(names) == (set() if installed else {"lstm", "gru", "cnn"})
    assert ["left out: lstm, gru, cnn" in n and "pvedge[deep]" in n for n in notes] == [True] * (
        not installed
    )
    assert entries.choose_methods([], "colak")[1] == []


@pytest.mark.parametrize("name", ["lstm", "gru", "cnn"])
def test_none_can_be_a_bundles_plant_model(name):
    with pytest.raises(InputError, match="for comparison only"):
        plant_fitter(name, published=False)


def test_a_window_ends_with_the_targets_own_hour():
    split = SimpleNamespace(inputs={"a": np.arange(9.0), "b": -np.arange(9.0)})
    split.inputs["b"][6] = np.nan
    table = np.column_stack(list(windowed(split, ("a", "b"), np.array([1, 7]), 3).values()))
    np.testing.assert_array_equal(table, [[np.nan, np.nan, 0, 0, 1, -1], [5, -5, 6, -5, 7, -7]])
