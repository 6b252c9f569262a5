"""``fit`` on a global 1° cube, against the fastest EOF script: NumPy and a randomised SVD."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import xarray as xr

import stefa_core as stefa
from benchmarks.speed.cubes import globe, is_sea, patterns
from benchmarks.speed.timing import Row, medians, peak_bytes, require
from stefa_core.engine.tensor import Array
from stefa_core.engine.tucker.simulate import sin_theta


def script(values: Array) -> Array:
    """Six EOFs of the monthly anomalies of (places, variables, months), in the array's own float32."""
    from sklearn.utils.extmath import randomized_svd

    by_year = values.reshape(len(values), values.shape[1], -1, 12)
    anomalies = (by_year - by_year.mean(axis=2, keepdims=True)).reshape(len(values), -1)
    return np.asarray(randomized_svd(anomalies, 6, random_state=0)[0])


def _fitted(cube: xr.DataArray, **location: object) -> Array:
    model = stefa.fit(cube, {"modes": {"location": location}})
    require(model.converged, "a fit did not settle")
    return model.arrays.loadings(0, "full")


def run(options: Namespace) -> Iterator[Row]:
    cube = stefa.open_cube(globe(1, range(480)))
    sea = cube.isel(location=is_sea(cube["lat"].values, cube["lon"].values))
    sea = sea.copy(data=np.ascontiguousarray(sea.values))
    works: dict[str, Callable[[], Array]] = {
        "script": partial(script, cube.values),
        "default": partial(_fitted, cube),
        "order 30": partial(_fitted, cube, order=30),
        "plain": partial(_fitted, cube, covariates=[]),
        "script at sea": partial(script, sea.values),
        "at sea": partial(_fitted, sea),
    }
    for name, work in works.items():
        places = sea if name.endswith("sea") else cube
        truth = patterns(places["lat"].values, places["lon"].values)
        require(sin_theta(work(), truth) < 0.2, f"{name} misses the true patterns")
    seconds = medians(works)

    def against(name: str, peer: str = "script") -> str:
        return f"{seconds[name] / seconds[peer]:.2f} ({seconds[name]:.2f} s against {seconds[peer]:.2f} s)"

    yield "default `fit` with Γ, 65,160 × 3 × 480, J = 256, over the script's time", against("default")
    yield "with 30% land, over the script's time on the sea cells", against("at sea", "script at sea")
    yield "order 30, J = 961", against("order 30")
    yield "no covariates", against("plain")
    slow: dict[str, Callable[[], Array]] = {
        "script": works["script"],
        "script at sea": works["script at sea"],
        "noise": partial(_fitted, cube, covariates=[], rank=10),
        "order 30 at sea": partial(_fitted, sea, order=30),
    }
    seconds = medians(slow, 3)
    yield "no covariates and rank 10, so that four factors are noise", against("noise")
    yield "order 30 with 30% land", against("order 30 at sea", "script at sea")
    memory = [peak_bytes(works[name]) / cube.nbytes for name in ("default", "plain", "script")]
    yield (
        "peak memory beyond the cube, in cubes: default, no covariates, and the script",
        "{:.2f}, {:.2f} and {:.2f}".format(*memory),
    )
