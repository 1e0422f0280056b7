import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def sample():
    """Makes data with a factor and heavy tails, of which about a third are censored."""

    def make(n=120, seed=0, digits=12):
        rng = np.random.RandomState(seed)
        a, g = rng.normal(size=n), rng.choice(list("uvw"), n)
        t = (1 + a + (g == "v") + rng.standard_t(3, n)).round(digits)
        limit = (2.5 + 0.5 * a + 1.5 * rng.normal(size=n)).round(digits)
        columns = {"a": a, "g": g, "t": t, "limit": limit, "w": rng.randint(0, 4, n)}
        return pd.DataFrame(columns).assign(y=np.minimum(t, limit), event=t <= limit)

    return make
