from functools import cache

import pytest

from tests.cubes import varied_models

_models = cache(varied_models)
_KINDS = [
    "grid with land and a gap",
    "360-day, one variable",
    "four modes",
    "places kept full",
    "numbers for time",
    "networks",
    "odd names",
]


@pytest.fixture(params=_KINDS)
def model(request):
    return _models()[request.param]


@pytest.fixture
def odd_model():
    return _models()["odd names"]
