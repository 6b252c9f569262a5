"""Whether a mode's covariates matter, and whether they are enough."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model, at_least
from stefa_core.analysis.diagnostics.persistent_noise import Outside, Removed, excess_test, is_white
from stefa_core.analysis.factors.factor_series import steps_of
from stefa_core.analysis.factors.removed import removed_regressors, removed_span
from stefa_core.analysis.factors.shares import empty_factors, weighted
from stefa_core.analysis.store import Stored
from stefa_core.cube.covariates import TIME_OF_YEAR
from stefa_core.cube.terms import Regressors
from stefa_core.engine.progress import tracked
from stefa_core.engine.statistics.correlation import detrended
from stefa_core.engine.statistics.effective_size import circular_shifts
from stefa_core.engine.tensor import Array, energy, mode_dot, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results

COVARIATE_TESTS = Stored("covariate_tests")
_SHORTEST_SERIES = 8
# Past this many cells outside the sieve, and a small share of the cube, some of the rows stand for all.
_MOST_CELLS = 1_000_000
_SHARE_OF_CUBE = 25
_FEWEST_ROWS = 30
_MOST_ROWS = 200
# Seasons as many as this come round more slowly than the noise forgets, and need no matrix.
_MANY_SEASONS = 100


def covariate_share(model: Results, mode: str) -> xr.Dataset:
    """The fraction of each factor's loading that the covariates explain.

    Parameters
    ----------
    model : Model
    mode : str
        A mode with covariates.

    Returns
    -------
    xarray.Dataset
        Along ``MODE_factor``: ``share``, which is ‖g‖² / ‖g + γ‖², and ``net_of_noise``, which leaves
        out the part of γ that noise accounts for. Both are NaN for a factor with no variance.

    Examples
    --------
    >>> model = stefa.fit("sample_data/global_winds.nc")
    >>> shares = stefa.covariate_share(model, "location")
    >>> bool((shares["net_of_noise"] >= shares["share"]).all())
    True
    """
    gamma = weighted(a_model(model), mode, model.loadings(mode, "residual").values)
    kept = weighted(model, mode, (model.loadings(mode, "shrunk") - model.loadings(mode)).values)
    left = {"share": (gamma**2).mean(axis=0), "net_of_noise": np.maximum((gamma * kept).mean(axis=0), 0)}
    factor, empty = f"{mode}_factor", empty_factors(model, mode)
    shares = {name: (factor, np.where(empty, np.nan, 1 / (1 + rest))) for name, rest in left.items()}
    return xr.Dataset(shares, model.coords([factor]))


@COVARIATE_TESTS
def covariate_tests(model: Results, mode: str, permutations: int = 199, seed: int = 0) -> xr.Dataset:
    """Test whether a mode's covariates explain anything, and whether they leave anything in Γ.

    The first test shuffles the rows against the covariates. Any smooth field passes it, so on a map
    use ``compare_eof``. Time steps are not shuffled but shifted round the record, which keeps their
    persistence, and a shared trend does not count. If time itself is a covariate it does, and slow noise
    then passes too often for the p-value to be quoted.

    The second is an F test of Γ against the rest of the cube outside the basis. If that rest is not
    white and normal, a t test that allows for autocorrelation, trends and skew takes its place.

    Parameters
    ----------
    model : Model
        A model with its data.
    mode : str
        A mode with covariates.
    permutations : int
        How many shuffles or shifts, from 19 up. A short record has fewer shifts.
    seed : int

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``p_value`` along ``test``, which is "covariates" and "residual". The second
        is NaN where nothing is left to measure the noise by: J fills the mode, or the rank fills the
        other modes. It is NaN too for filtered data, and for time unless the noise is white.
        ``attrs["noise"]`` is "white" for the F test, "correlated" for the t test, "filtered" or
        "persistent". ``attrs["null"]`` is "shuffles" or "shifts".

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> tests = stefa.covariate_tests(model, "location", permutations=19)
    >>> tests.attrs["noise"], bool(tests["p_value"].sel(test="residual") < 0.05)
    ('correlated', True)
    """
    model.covariates_of(mode, "covariates to test")
    run = model.needs_data("Testing the covariates")
    *shuffled, count = _permutation_test(model, run, mode, at_least("permutations", permutations, 19), seed)
    residual, noise = _residual_test(model, run, mode)
    statistic, p_value = np.transpose([shuffled, residual])
    return xr.Dataset(
        {"statistic": ("test", statistic), "p_value": ("test", p_value)},
        {"test": ["covariates", "residual"]},
        {"permutations": count, "null": "shifts" if mode == "time" else "shuffles", "noise": noise},
    )


def _permutation_test(
    model: Results, run: Run, mode: str, permutations: int, seed: int
) -> tuple[float, float, int]:
    """The share of the variance that the basis holds, its p-value, and the number of rearrangements."""
    # These rows owe nothing to the mode's own covariates, so shuffling them is a fair null.
    rows = run.pipeline.rows(run.plan, mode)
    weights = weighted(model, mode, np.ones((len(rows.values), 1)))
    values = rows.values / weights
    if mode == "time" and "time" not in model.covariates[mode].columns:
        values = detrended(values.T, steps_of(model)).T
    sieve = run.plan.designs[mode].sieve.weighted(weights[:, 0])

    def held(order: Array) -> float:
        moments = sieve.reduce(values[order])
        return float(np.sum(np.linalg.svd(moments, compute_uv=False)[: model.ranks[mode]] ** 2))

    with one_blas_thread():
        observed = held(np.arange(len(values)))
        by_chance = np.array([held(order) for order in _rearranged(model, mode, permutations, seed)])
    as_large = np.count_nonzero(by_chance >= observed * (1 - 1e-12))
    return observed / rows.energies.sum(), (1 + as_large) / (1 + len(by_chance)), len(by_chance)


def _rearranged(model: Results, mode: str, count: int, seed: int) -> Iterator[Array]:
    """Orders of the rows that break their tie to the covariates. Pooled members all take the same."""
    rows, random = np.arange(model.sizes[mode]), np.random.default_rng(seed)
    if mode != "time":
        return (random.permutation(rows) for _ in tracked(range(count), "Shuffling"))
    time_of_year = model.covariates[mode].columns.get(TIME_OF_YEAR)
    if time_of_year is None:
        return (
            np.roll(rows, shift)
            for shift in tracked(circular_shifts(len(rows), count, seed).tolist(), "Shifting")
        )
    # An annual cycle that is shifted as a whole is still one, so each year is shifted by itself.
    years = np.split(rows, np.flatnonzero(np.diff(time_of_year) < 0) + 1)
    return (
        np.concatenate([np.roll(year, random.integers(len(year))) for year in years])
        for _ in tracked(range(count), "Shifting")
    )


def _residual_test(model: Results, run: Run, mode: str) -> tuple[tuple[float, float], str]:
    """The statistic with its p-value, and the kind of noise that it allows for."""
    if model.scaling.band is not None:
        return (math.nan, math.nan), "filtered"
    statistic, p_value, variance = _f_test(model, run, mode)
    outside = None if math.isnan(statistic) else _outside(model, run, mode)
    if outside is None or is_white(outside, variance):
        return (statistic, p_value), "white"
    if mode == "time":
        # The t test takes the rows to be nearly independent, which time steps are not.
        return (math.nan, math.nan), "persistent"
    return excess_test(outside), "correlated"


def _f_test(model: Results, run: Run, mode: str) -> tuple[float, float, float]:
    """F for the energy in Γ against white noise, its p-value, and the variance of that noise."""
    from scipy.special import fdtrc

    axis, rank = model.axis(mode), model.ranks[mode]
    source = run.solution.compressed
    gamma = weighted(model, mode, model.loadings(mode, "residual").values) / math.sqrt(model.sizes[mode])
    core = unfold(model.arrays.unit_core, axis)
    held = float(np.vdot(gamma.T @ gamma, core @ core.T))
    if axis == source.first:
        inside = source.partial
    else:
        span = run.plan.designs[mode].sieve.span
        inside = source.projected([span if name == mode else None for name in model.modes])
    outside = source.filled_energy - energy(inside)
    sizes = [
        size - lost for size, lost in zip(source.stream.shape, run.plan.prepared.constraints, strict=True)
    ]
    rows = sizes[axis] - model.J[mode]
    columns = math.prod(sizes) / max(sizes[axis], 1) * source.observed_share
    if rows < 1 or columns <= rank or outside <= 1e-12 * source.filled_energy:
        return math.nan, math.nan, math.nan
    noise = max(outside - held, 1e-15 * outside) / (rows * (columns - rank))
    statistic = held * source.observed_share / (rows * rank) / noise
    return statistic, float(fdtrc(rows * rank, rows * (columns - rank), statistic)), noise


def _outside(model: Results, run: Run, mode: str) -> Outside | None:
    """The rows outside the sieve as series, along time or else the last other mode. One read."""
    others = [name for name in model.modes if name != mode]
    series = "time" if "time" in others else others[-1]
    if model.sizes[series] < _SHORTEST_SERIES:
        return None
    axis, along = model.axis(mode), model.axis(series)
    smooth, core = run.solution.smooth, run.solution.tucker.core
    sieve = run.plan.designs[mode].sieve
    removed = _removed(model, series)

    def as_series(tensor: Array) -> Array:
        moved = np.moveaxis(tensor, (axis, along), (0, -1))
        flat = moved.reshape(len(moved), -1, moved.shape[-1])
        return removed.residual(flat)

    in_steps = smooth[along]
    factors = as_series(core if in_steps is None else mode_dot(core, in_steps, along))
    _, strengths, directions = np.linalg.svd(factors.reshape(len(factors), -1), full_matrices=False)
    factors = directions[strengths > 1e-8 * strengths[0]].reshape(-1, *factors.shape[1:])

    # The factors lie in the span of the other modes' loadings, so the rest of those modes can go.
    reduce = [None if m in (axis, along) else each for m, each in enumerate(smooth)]
    freedom = sieve.length - sieve.size
    most_cells = max(_MOST_CELLS, math.prod(model.sizes.values()) // _SHARE_OF_CUBE)
    count = max(_FEWEST_ROWS, most_cells // math.prod(factors.shape[1:]))
    if freedom > count:
        # Rows that lie far apart are also the nearest to independent.
        some = np.zeros((sieve.length, count := min(count, _MOST_ROWS)))
        some[np.linspace(0, sieve.length - 1, count).astype(int), np.arange(count)] = 1
        reduce[axis] = np.linalg.qr(some - sieve.expand(sieve.reduce(some)))[0]
        return Outside(as_series(run.solution.compressed.projected(reduce)), count, factors, removed)
    values = as_series(run.solution.compressed.projected(reduce))
    values -= sieve.expand(sieve.reduce(values.reshape(len(values), -1))).reshape(values.shape)
    return Outside(values, freedom, factors, removed)


def _removed(model: Results, mode: str) -> Removed:
    """What preprocessing took from each series and, along time, a line: noise may have trends of its own."""
    found = removed_regressors(model, mode)
    seasons = None
    if found is not None and len(found.counts) >= _MANY_SEASONS:
        span, seasons = found.orthonormal, Regressors(found.season, found.courses[:, :0])
    else:
        span = removed_span(model, mode)
    removed = Removed(span, seasons)
    if mode != "time":
        return removed
    line = steps_of(model) - steps_of(model).mean()
    left = removed.residual(line / np.linalg.norm(line))
    size = np.linalg.norm(left)
    return removed if size < 0.1 else Removed(np.column_stack([span, left / size]), seasons)
