import pytest

import stefa_core as stefa
from tests.cubes import gridded, networks
from tests.figures.seen import Panel


@pytest.fixture(scope="package")
def model():
    """Three variables on a grid, with three factors of place and two of variable."""
    return stefa.fit(gridded(), {"modes": {"location": {"rank": 3, "order": 4}, "variable": {"rank": 2}}})


@pytest.fixture(scope="package")
def subjects():
    """No map and no time: one numeric covariate of 30 subjects."""
    modes = {"a": {"rank": "full"}, "b": {"rank": "full"}, "subject": {"covariates": ["age"], "rank": 2}}
    return stefa.fit(networks(), {"modes": modes})


@pytest.fixture(scope="package")
def panels():
    def of(model, name, **style):
        figure = stefa.plot(model, name, **style)
        return [Panel(figure, at + 1) for at in range(len(figure.layout.meta["panels"]))]

    return of
