"""Small unbalanced panels."""

import numpy as np
import pandas as pd


def panel(seed=0, persons=30, years=8, kept=0.8):
    """The rows are shuffled. The effect of x at τ is 1 + Φ⁻¹(τ)/2."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(persons), range(years)], names=["id", "year"])
    data = index.to_frame(index=False).sample(frac=kept, random_state=seed)
    n, person = len(data), rng.uniform(size=persons)[data.id]
    data["x"], data["z"] = person + 2 * rng.uniform(size=n), rng.normal(size=n)
    noise = (1 + person + data.x / 2) * rng.normal(size=n)
    data["y"] = 3 * person + np.sin(data.year) + data.x - data.z + noise
    return data.assign(w=rng.integers(1, 4, n), plant=rng.integers(0, 5, n))


def dummies(data, *names):
    return np.hstack([pd.get_dummies(data[name]).to_numpy(float) for name in names])
