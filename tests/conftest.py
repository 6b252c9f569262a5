import os
from pathlib import Path

import pytest

import stefa_core as stefa
from tests.browser.find_browser import find_browser

SAMPLES = Path(__file__).parents[1] / "sample_data"


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data that may not be shipped."""
    folder = os.environ.get("STEFA_REFERENCE_DATA")
    if not folder:
        pytest.skip("STEFA_REFERENCE_DATA is not set, so the outside reference data cannot be found")
    return Path(folder).resolve()


def pytest_configure():
    # Kaleido and Playwright then both use the same browser.
    if browser := find_browser():
        os.environ["BROWSER_PATH"] = browser


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def america():
    return stefa.open_cube(SAMPLES / "central_america.nc")


@pytest.fixture
def america_model(america):
    return stefa.fit(america)
