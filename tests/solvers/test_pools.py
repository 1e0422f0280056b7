"""Pools stand in for their rows in the check loss, for as long as the rows keep their sides."""

import numpy as np
import pytest

from pyqrsel.solvers.loss import check_loss
from pyqrsel.solvers.pools import pool_sums, with_pools


@pytest.mark.parametrize(("shift", "pools"), [(0.0, 2), (2.5, 1), (-2.5, 1)])
def test_the_loss_is_equal_until_a_row_crosses_and_then_smaller(shift, pools):
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(size=(60, 3)), rng.uniform(0.5, 2.0, 60)
    y = rng.uniform(-3.0, 3.0, 60) + shift
    near = np.abs(y) < 1.0
    sums = pool_sums(x, y, np.array([y >= 1.0, y <= -1.0]) * weights)
    part = with_pools(x[near], y[near], weights[near], sums)
    assert len(part[1]) == near.sum() + pools

    def loss(x, y, weights, beta):
        return check_loss(y - x @ beta, 0.3) @ weights

    close, far = np.array([0.3, -0.2, 0.3]), np.array([9.0, -9.0, 1.0])
    assert loss(*part, close) == pytest.approx(loss(x, y, weights, close), rel=1e-12)
    assert loss(*part, far) < 0.99 * loss(x, y, weights, far)
