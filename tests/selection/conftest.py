import pytest

from parity.eye import MISSING, eye_data


@pytest.fixture(scope="session")
def eye():
    """The eye data, with probes and response standardized."""
    found = eye_data()
    if found is None:
        pytest.skip(MISSING)
    return tuple((values - values.mean()) / values.std() for values in found)
