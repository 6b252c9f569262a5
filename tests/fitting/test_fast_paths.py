"""Separable bases, the single first read and the fit by reads agree with the plain, dense way."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.cube import moments, preprocess
from stefa_core.engine.bases import functions as bases
from stefa_core.engine.bases.grid_sieve import GridSieve
from stefa_core.engine.passes import compress, stream
from stefa_core.engine.tensor import unfold
from stefa_core.engine.tucker import krylov
from stefa_core.engine.tucker.subspace import eigenvalues
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.model import run_recipe
from stefa_core.reading.values import chunking
from stefa_core.recipe import as_recipe

GLOBE = np.linspace(-90, 90, 19), np.arange(0, 360, 5.0)
REGION = np.linspace(60, 20, 17), np.linspace(-40, 50, 64)


def made_up(lat, lon, steps=36, level=280.0, frequency="MS"):
    """Four waves that no basis holds exactly, a seasonal cycle, a trend and noise, in two variables."""
    random = np.random.default_rng(0)
    phi, lam = np.meshgrid(np.radians(lat), np.radians(lon), indexing="ij")
    waves = np.array([np.cos(phi) * np.sin(k * lam + 2 * k * phi + 1) / k for k in range(1, 5)])
    fields = {}
    for name, size in (("t", 1), ("p", 30)):
        values = np.tensordot(random.standard_normal((steps, 4)), waves, 1)
        values += (np.sin(np.arange(steps) * np.pi / 6) + 0.01 * np.arange(steps))[:, None, None] * phi
        values += 0.1 * random.standard_normal(values.shape)
        fields[name] = ("time", "lat", "lon"), size * (values + level)
    time = pd.date_range("2000", periods=steps, freq=frequency)
    return stefa.open_cube(xr.Dataset(fields, {"time": time, "lat": lat, "lon": lon}))


def sea(cube):
    lat, lon = np.radians(cube.lat), np.radians(cube.lon)
    return cube.where((np.sin(2 * lon) * np.cos(lat) + np.sin(3 * lat + lon) < 0.6) & (cube.lat > -70))


def gappy(cube):
    return cube.where(np.random.default_rng(0).random(cube.shape) > 0.03)


def uneven_areas(cube):
    return cube.assign_coords(cell_area=cube.cell_area * (2 + np.sin(cube.lon)))


def recipe(preprocessing=None, **location):
    return {"preprocess": preprocessing or {}, "modes": {"location": {"rank": 3} | location}}


@contextmanager
def plainly():
    """A dense basis, spreads from a read of their own, and preprocessing applied to each block."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bases, "SHORTEST_RING", np.inf)
        patch.setattr(moments, "_CANCELLED", 2)
        patch.setattr(preprocess, "_affine", lambda *_: None)
        yield


def assert_same(fast, plain, tolerance=1e-6):
    assert (fast.sizes, fast.J, fast.converged) == (plain.sizes, plain.J, plain.converged)
    assert_allclose(fast.core, plain.core, atol=tolerance * float(abs(plain.core).max()))
    for part in ("covariate", "full", "shrunk"):
        assert_allclose(fast.loadings("location", part), plain.loadings("location", part), atol=tolerance)
    assert_allclose(fast.explained_variance("location"), plain.explained_variance("location"), rtol=tolerance)
    assert_allclose(fast.scaling.spread, plain.scaling.spread, rtol=tolerance)


@pytest.fixture
def reads(monkeypatch):
    steps, total = [], stream.Stream.total
    monkeypatch.setattr(stream.Stream, "total", lambda *args: steps.append(args[3]) or total(*args))
    return steps


CASES = {
    "poles": (GLOBE, None, recipe(order=8)),
    "more waves than the grid has rings for": (GLOBE, None, recipe(order=20)),
    "land": (GLOBE, sea, recipe(order=8)),
    "land that leaves harmonics nearly dependent": (GLOBE, sea, recipe(order=14)),
    "gaps": (GLOBE, gappy, recipe(order=6)),
    "land and gaps": (GLOBE, lambda cube: gappy(sea(cube)), recipe(order=6)),
    "areas that vary along a ring": (GLOBE, uneven_areas, recipe(order=6)),
    "float32": (GLOBE, lambda cube: cube.astype(np.float32), recipe(order=6)),
    "a region": (REGION, None, recipe()),
    "a region with land": (REGION, sea, recipe(order=12)),
    "harmonics on a region": (REGION, None, recipe(basis="spherical", order=5)),
    "additive": (REGION, None, recipe(basis="bspline", order=6, interactions=False)),
    "longitude first": (REGION, None, recipe(covariates=["lon", "lat"], basis="legendre", order=5)),
    **{
        kind: (REGION, sea, recipe(basis=kind, order=3)) for kind in ("polynomial", "fourier", "sine", "haar")
    },
    "trends": (GLOBE, None, recipe({"detrend": True, "base_period": ["2001", "2002"]}, order=6)),
    "no centring": (GLOBE, None, recipe({"center": "none", "detrend": True, "area_weight": False}, order=6)),
    "a scale for each series": (GLOBE, None, recipe({"scale": "series"}, order=6)),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_grid_gives_what_the_dense_basis_gives(case, monkeypatch):
    grid, change, settings = CASES[case]
    cube = (change or stefa.open_cube)(made_up(*grid))
    with plainly():
        plain = stefa.fit(cube, settings)
    # Small blocks cut through the rings.
    monkeypatch.setattr(stream, "BLOCK_CELLS", 2**13)
    monkeypatch.setattr(GridSieve, "block_rows", 500)
    for given in (cube, cube.chunk(location=700, variable=1, time=20)):
        fast = stefa.fit(given, settings)
        sieve = fast.run.plan.sieves[0]
        assert isinstance(sieve, GridSieve) and "span" not in vars(sieve)
        assert_same(fast, plain)
    covariates = fast.covariates["location"]
    smooth = covariates.basis.design(covariates.columns) @ fast.coefficients("location").values
    assert_allclose(smooth, plain.loadings("location"), atol=1e-6)
    assert_allclose(sieve.span.T @ sieve.span, np.eye(sieve.size), atol=1e-6)


def test_the_sweep_over_j_is_that_of_the_dense_basis():
    cube, settings = sea(made_up(*GLOBE)), recipe(order=6)
    with plainly():
        plain = stefa.order_sweep(stefa.fit(cube, settings), "location", orders=[2, 6, 9])
    fast = stefa.order_sweep(stefa.fit(cube, settings), "location", orders=[2, 6, 9])
    xr.testing.assert_allclose(fast, plain, rtol=1e-6)


def test_a_fit_reads_twice_and_a_lower_order_not_at_all(reads):
    cube = stefa.open_cube(sea(made_up(*GLOBE)))
    model = stefa.fit(cube, recipe(order=10))
    assert len(reads) == 2
    for order, count in ((7, 0), (11, 1)):
        reads.clear()
        other = model.refit(recipe(order=order))
        assert len(reads) == count
        assert_same(other, stefa.fit(cube, recipe(order=order)))


@pytest.mark.slow
@pytest.mark.parametrize("change", [None, sea, uneven_areas])
def test_a_pipeline_that_is_ready_for_a_higher_order_does_not_read_for_it(change, reads):
    cube = stefa.open_cube((change or stefa.open_cube)(made_up(*GLOBE)))
    pipeline = Pipeline(cube, ready_order=8)
    for order, count in ((3, 1), (8, 0), (5, 0), (9, 1)):
        reads.clear()
        model = run_recipe(pipeline, as_recipe(recipe(order=order)))
        assert len(reads) == count
        with plainly():
            plain = stefa.fit(cube, recipe(order=order))
        assert_same(model, plain)


def in_files(cube, folder):
    """The cube as an archive delivers it: a year to a file, with time as the outer axis."""
    fields = cube.drop_vars(["cell_area", "units", "long_name"]).set_index(location=["lat", "lon"]).unstack()
    for year, part in fields.to_dataset("variable").drop_attrs().groupby("time.year"):
        part.transpose("time", ...).to_netcdf(folder / f"{year}.nc")
    return sorted(folder.glob("*.nc"))


def without_a_month(cube):
    return cube.where(cube.time != cube.time[7])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid", "change", "settings", "count"),
    [
        (GLOBE, None, recipe(order=8), 2),
        (GLOBE, sea, recipe({"detrend": True}, order=6), 2),
        (GLOBE, without_a_month, recipe(order=6), 2),
        (REGION, lambda cube: cube.where(cube.lat < 55), recipe(order=7), 3),
        (GLOBE, gappy, recipe(order=6), None),
    ],
    ids=["poles", "land", "an empty month", "land that moves the knots", "gaps"],
)
@pytest.mark.parametrize("steps", [5, 12, 30], ids="{} steps to a block".format)
def test_streamed_files_give_what_the_dense_basis_gives(
    grid, change, settings, count, steps, tmp_path, monkeypatch, reads
):
    cube = (change or stefa.open_cube)(made_up(*grid, steps=48))
    files = in_files(cube, tmp_path)
    with plainly():
        plain = stefa.fit(files, settings)
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "20000")
    monkeypatch.setattr(chunking, "BLOCK_BYTES", 8 * steps * cube.sizes["location"])
    monkeypatch.setattr(stream, "BLOCK_CELLS", 2**12)
    monkeypatch.setattr(GridSieve, "block_rows", 800)
    reads.clear()
    fast = stefa.fit(files, settings)
    assert fast.run.plan.prepared.stream.lazy
    assert count in (len(reads), None)
    assert_same(fast, plain)


@pytest.mark.parametrize("level", [1e3, 1e6, 1e9])
def test_a_high_level_costs_no_digits(level):
    cube = made_up(*GLOBE, level=level)
    anomalies = (cube.groupby("time.month") - cube.groupby("time.month").mean()).drop_vars("month")
    assert_same(stefa.fit(cube, recipe(order=6)), stefa.fit(cube.copy(data=anomalies), recipe(order=6)))


@pytest.mark.parametrize("chunks", [None, {"time": 10}])
def test_series_that_only_repeat_are_found_constant(chunks):
    cube = made_up(*GLOBE)
    cube[5], cube[9, 0], cube[11, 1] = 271.35, 0, np.tile(np.linspace(300.1, 417.3, 12), 3)
    model = stefa.fit(cube.chunk(chunks) if chunks else cube, recipe(order=4))
    assert "4 series are constant (t: 2, p: 2)." in model.notes


def test_daily_means_equal_xarrays():
    cube = made_up(GLOBE[0][:3], GLOBE[1][:5], steps=1500, frequency="D").convert_calendar("noleap")
    model = stefa.fit(cube, {"preprocess": {"center": "seasonal"}})
    assert_allclose(model.scaling.means, cube.groupby("time.dayofyear").mean(), rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "modes"),
    [
        (None, {"location": {"rank": 3}}),
        (None, {"location": {"rank": 7}}),
        (None, {"location": {"rank": 3}, "variable": {"rank": 1}, "time": {"rank": 3}}),
        (sea, {"location": {"rank": 3}, "variable": {"rank": 1}}),
        (gappy, {"location": {"rank": 3}}),
    ],
    ids=["few factors", "factors in the noise", "every mode", "land", "gaps"],
)
def test_no_covariates_by_reads_gives_what_a_copy_gives(change, modes, monkeypatch):
    cube = (change or stefa.open_cube)(made_up(*GLOBE))
    settings = {"modes": modes | {"location": modes["location"] | {"covariates": []}}}
    copied = stefa.fit(cube, settings)
    monkeypatch.setattr(compress, "LARGEST_COPY", 0)
    fits = [stefa.fit(cube, settings)]
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "5000")
    fits.append(stefa.fit(cube.chunk(time=18), settings))
    for model in fits:
        assert model.run.solution.compressed.observed_partial is None
        assert_same(model, copied, 1e-3 if change is gappy else 1e-6)


@pytest.mark.parametrize("variable", [2, 1])
def test_factors_in_the_noise_of_a_cube_in_memory_take_few_reads(variable, monkeypatch, reads):
    cube = made_up(*GLOBE, steps=120)
    settings = {"modes": {"location": {"rank": 9, "covariates": []}, "variable": {"rank": variable}}}
    copied = stefa.fit(cube, settings)
    monkeypatch.setattr(compress, "LARGEST_COPY", 0)
    reads.clear()
    assert_same(stefa.fit(cube, settings), copied)
    assert len(reads) <= 12


def test_the_leading_part_of_a_streamed_cube_has_its_eigenvalues(monkeypatch):
    cube, settings = made_up(*GLOBE, steps=240), recipe(covariates=[])
    exact = np.linalg.svd(
        unfold(stefa.fit(cube, settings).run.solution.compressed.small, 0), compute_uv=False
    )
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "5000")
    part = krylov.leading_part(stefa.fit(cube.chunk(time=120), settings).run.solution.compressed)
    assert len(part) < 200
    assert_allclose(eigenvalues(part, 0)[:5], exact[:5] ** 2, rtol=1e-6)
    assert_allclose(eigenvalues(part, 0)[:40], exact[:40] ** 2, rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("location", [{"order": 15}, {"covariates": []}], ids=["harmonics", "no covariates"])
def test_neither_the_basis_nor_the_cube_is_copied(location):
    cube = made_up(np.linspace(-90, 90, 121), np.arange(0, 360, 1.5), steps=300).astype(np.float32)
    stefa.fit(cube[:2000], recipe(order=2))
    tracemalloc.start()
    stefa.fit(cube, recipe({"center": "mean"}, **location))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.8 * cube.nbytes


@pytest.mark.parametrize("size", [1.0, 1e-25])
def test_a_gram_matrix_in_single_precision_costs_no_digits(size, monkeypatch):
    random = np.random.default_rng(0)
    y = random.standard_normal((6000, 120)) + random.standard_normal((6000, 2)) @ random.standard_normal(
        (2, 120)
    )
    precisions, gram = [], stream.Stream.gram
    monkeypatch.setattr(stream.Stream, "gram", lambda *args: precisions.append(args[1:]) or gram(*args))
    monkeypatch.setattr(compress, "LARGEST_COPY", 0)
    found = stefa.ipsvd((size * y).astype(np.float32), [5, None])
    left = np.linalg.svd((size * y).astype(np.float32).astype(float), full_matrices=False)[0][:, :5]
    assert precisions == [(np.float32,) if size == 1 else ()]
    assert_allclose(np.abs(left.T @ found.loadings(0)) / np.sqrt(6000), np.eye(5), atol=1e-7)
