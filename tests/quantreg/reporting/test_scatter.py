"""The height of a plot of curves over the data."""

import numpy as np
import pytest

import pyqrsel as qr


@pytest.mark.usefixtures("figures")
def test_a_miscoded_response_is_left_off_the_scale():
    x = np.linspace(0, 2, 60)
    y = np.exp(x) + np.sin(40 * x)
    for count, title in ((0, ""), (1, "points off the scale: 1")):
        y[30 : 30 + count] = 99999
        fit = qr.nlrq("y ~ a * exp(b * x)", data={"x": x, "y": y}, start={"a": 1, "b": 1})
        panel = fit.plot().axes[0]
        low, high = panel.get_ylim()
        assert low < y.min() < y[y < 99999].max() < high < 10
        assert panel.get_title() == title
