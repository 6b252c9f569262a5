"""``fit`` on a labelled cube of 10,000 × 8 × 480, and how it scales."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator

import numpy as np

import stefa_core as stefa
from benchmarks.speed.cubes import patterns, stations
from benchmarks.speed.timing import Row, medians, peak_bytes, require
from stefa_core.engine.tucker.simulate import sin_theta

RECIPE = stefa.Recipe().with_mode("location", basis="legendre", order=8)


def _check(model: stefa.Model) -> None:
    loadings = model.loadings("location")
    truth = patterns(loadings["lat"].values, loadings["lon"].values)
    require(model.converged and sin_theta(loadings.values, truth) < 0.1, "the fit misses the true patterns")


def _against_xeofs() -> Iterator[Row]:
    import xeofs

    cube, single = stations(), stations(dtype=np.float32)
    gappy = cube.where(np.random.default_rng(0).random(cube.shape) > 0.05)
    model, bare = stefa.fit(cube, RECIPE), cube.drop_vars(["lat", "lon"])
    bare = bare.assign_coords(location=np.arange(cube.shape[0]), variable=np.arange(8)).rename(
        variable="field"
    )
    for each in (model, stefa.fit(gappy, RECIPE), stefa.fit(single, RECIPE)):
        _check(each)
    works: dict[str, Callable[[], object]] = {
        "fit": lambda: stefa.fit(cube, RECIPE),
        "xeofs": lambda: xeofs.single.EOF(n_modes=6).fit(bare, dim="time"),
        "rank": lambda: model.refit(RECIPE.with_mode("location", rank=5)).loadings("location"),
        "gaps": lambda: stefa.fit(gappy, RECIPE),
        "sweep": lambda: stefa.order_sweep(stefa.fit(cube, RECIPE), "location", orders=range(1, 13)),
    }
    t = medians(works, 5)
    fit, memory = t["fit"], [peak_bytes(lambda c=c: stefa.fit(c, RECIPE)) / c.nbytes for c in (cube, single)]  # type: ignore[misc]
    yield (
        "`fit`, 10,000 × 8 × 480, J = 45, against xeofs `EOF(n_modes=6)`",
        f"{t['xeofs'] / fit:.1f}× ({fit:.2f} s against {t['xeofs']:.2f} s)",
    )
    yield (
        "its peak memory beyond the cube, in cubes of float64 and of float32",
        f"{memory[0]:.2f}× and {memory[1]:.2f}×",
    )
    yield "a new rank by `refit`, as a share of a fit", f"{t['rank'] / fit:.2f}"
    yield "5% of the cells missing, in fits", f"{t['gaps'] / fit:.1f}"
    yield "twelve orders by five folds, in fits", f"{t['sweep'] / fit - 1:.1f}"


def run(options: Namespace) -> Iterator[Row]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="xeofs")
        yield from _against_xeofs()
    cube = stations()
    for name, large in (("places", lambda: stations(100_000)), ("steps", lambda: stations(steps=4800))):
        yield _scaling(name, cube, large())


def _scaling(name: str, small: object, large: object) -> Row:
    works = {"small": lambda: stefa.fit(small, RECIPE), "large": lambda: _check(stefa.fit(large, RECIPE))}
    t, memory = medians(works, 5), peak_bytes(works["large"]) / peak_bytes(works["small"])
    return (
        f"ten times the {name}: time and memory",
        f"{t['large'] / t['small']:.1f}× and {memory:.1f}×",
    )
