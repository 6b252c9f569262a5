import os
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[1] / "sample_data"


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data that may not be shipped."""
    folder = os.environ.get("STEFA_REFERENCE_DATA")
    if not folder:
        pytest.skip("STEFA_REFERENCE_DATA is not set, so the outside reference data cannot be found")
    return Path(folder).resolve()
