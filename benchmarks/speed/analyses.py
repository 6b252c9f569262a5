"""The memory that the analyses which refit add, for an hourly cube and a large ensemble."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import stefa_core as stefa
from benchmarks.speed.timing import Row, peak_bytes

ANALYSES: dict[str, Callable[[stefa.Model], object]] = {
    "rank_sweep": lambda model: stefa.rank_sweep(model, "location", ranks=[2, 6]),
    "compare_eof": stefa.compare_eof,
    "prediction_skill": lambda model: stefa.prediction_skill(model, "location"),
    "covariate_tests": lambda model: stefa.covariate_tests(model, "location", 19),
}


def cube(side: int, **samples: Any) -> xr.DataArray:
    """Three smooth patterns in noise, in single precision as files have it."""
    random, across = np.random.default_rng(0), np.linspace(-1, 1, side)
    shape = [len(labels) for labels in samples.values()]
    values = random.standard_normal((side, side, *shape), np.float32)
    for pattern in (np.outer(across, across), np.outer(np.cos(across), np.sin(2 * across)), across[:, None]):
        values += np.multiply.outer(pattern, random.standard_normal(shape)).astype(np.float32)
    return xr.DataArray(values, {"lat": 20 * across, "lon": 20 * across, **samples}, name="field")


def run(_: object) -> Iterator[Row]:
    hours = pd.date_range("2001", periods=3 * 8760, freq="h")
    months = pd.date_range("1981", periods=360, freq="MS")
    cubes = {
        "three years of hours at 576 places": (partial(cube, 24, time=hours), {}),
        "40 pooled members of 360 months at 1,024 places": (
            partial(cube, 32, member=np.arange(40), time=months),
            {"modes": {"member": {"pooled": True}}},
        ),
    }
    # The first call of each imports modules, which are no part of the cost.
    for analysis in ANALYSES.values():
        analysis(stefa.fit(cube(8, time=months[:48])))
    for name, (make, recipe) in cubes.items():
        data = make()
        model = stefa.fit(data, recipe)
        added = {title: peak_bytes(partial(each, model)) / data.nbytes for title, each in ANALYSES.items()}
        measured = ", ".join(f"`{title}` {ratio:.1f}×" for title, ratio in added.items())
        yield f"memory added, over the cube's {data.nbytes / 1e6:.0f} MB: {name}", measured
