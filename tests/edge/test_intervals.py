"""The table of interval means."""

import numpy as np
import pytest

from pvedge.intervals import Intervals

ROWS = Intervals(0, 900, 2, {"power_w": np.ones(2)})


@pytest.mark.parametrize(
    "use", [ROWS.get, ROWS.has, ROWS.without, lambda name: ROWS.with_columns(**{name: np.ones(2)})]
)
def test_a_misspelt_column_is_an_error_at_once(use):
    with pytest.raises(KeyError, match="did you mean 'cos_zenith'"):
        use("cos_zenit")


def test_a_quantity_that_the_site_does_not_measure_is_unknown():
    assert np.isnan(ROWS.get("wind_ms")).all()
    assert not ROWS.has("wind_ms")
