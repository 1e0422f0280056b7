"""Live R for tests: a missing R is a skip with its reason, or a failure if PYQRSEL_REQUIRE_R=1."""

import os

import pytest

from pyqrsel import r

# Otherwise the way that a test runs would depend on the tests before it.
os.environ.setdefault("PYQRSEL_KERNELS", "compiled")


@pytest.fixture(scope="session")
def r_session():
    """One R with quantreg, shared by all tests. A test that breaks R should make its own."""
    with r.Session() as session:
        try:
            session.call("library", "quantreg")
        except r.RUnavailableError as error:
            if os.environ.get("PYQRSEL_REQUIRE_R") == "1":
                pytest.fail(f"PYQRSEL_REQUIRE_R=1, but: {error}", pytrace=False)
            pytest.skip(f"needs live R: {error}")
        yield session


@pytest.fixture(autouse=True)
def _live_r_marker(request):
    if request.node.get_closest_marker("live_r"):
        request.getfixturevalue("r_session")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # So that `-m live_r` also selects the tests that only ask for the fixture, and `-m slow` both.
    for item in items:
        if "r_session" in item.fixturenames:
            item.add_marker(pytest.mark.live_r)
        if item.get_closest_marker("live_r"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def figures():
    """Draw without a screen, and close the figures afterwards."""
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    yield
    plt.close("all")
