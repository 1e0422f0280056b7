import pandas as pd
import pytest


@pytest.fixture
def data():
    return pd.DataFrame(
        {
            "y": [1.0, 3.0, 2.0, 5.0, 4.0, 7.0],
            "income": [2.0, 1.0, 4.0, 3.0, 6.0, 5.0],
            "gap": [1.0, None, 2.0, 0.0, None, 3.0],
            "k": [1, 2, 3, 1, 2, 3],
            "group": ["a", "b", "c", "a", "b", "c"],
        },
        index=list("pqrstu"),
    )
