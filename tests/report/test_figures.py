"""How a series is drawn."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from verification.core.findings import Series
from verification.report.figures import _series


@pytest.mark.parametrize(("x", "line"), [(np.arange(100), "-"), (np.arange(100) * 37 % 100, "None")])
def test_many_points_are_joined_only_if_they_are_in_order(x, line):
    series = Series(label="cases", x=x, y=np.arange(100), style="points")
    assert _series(Figure().subplots(), series).get_linestyle() == line
