"""Whether a mode's covariates matter, and whether they are enough."""

import math

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model, at_least
from stefa_core.analysis.diagnostics.persistent_noise import Outside, excess_test, is_white
from stefa_core.analysis.factors.removed import removed_span
from stefa_core.analysis.factors.shares import empty_factors, weighted
from stefa_core.analysis.store import Stored
from stefa_core.engine.progress import tracked
from stefa_core.engine.tensor import Array, energy, mode_dot, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results

COVARIATE_TESTS = Stored("covariate_tests")
_SHORTEST_SERIES = 8
# Past this many cells outside the sieve, a few random mixtures of the rows stand for them all.
_MOST_CELLS = 10_000_000
_MIXTURES = 200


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
    use ``compare_eof``. The second is an F test of Γ against the rest of the cube outside the basis.
    If that rest is not white noise, a t test that allows for autocorrelation takes its place.

    Parameters
    ----------
    model : Model
        A model with its data.
    mode : str
        A mode with covariates.
    permutations : int
        How many shuffles, from 19 up.
    seed : int

    Returns
    -------
    xarray.Dataset
        ``statistic`` and ``p_value`` along ``test``, which is "covariates" and "residual". The second
        is NaN where nothing is left to measure the noise by: J fills the mode, or the rank fills the
        other modes. ``attrs["noise"]`` is "white" for the F test and "correlated" for the t test.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> tests = stefa.covariate_tests(model, "location", permutations=19)
    >>> tests.attrs["noise"], bool(tests["p_value"].sel(test="residual") < 0.05)
    ('correlated', True)
    """
    model.covariates_of(mode, "covariates to test")
    run = model.needs_data("Testing the covariates")
    shuffled = _permutation_test(model, run, mode, at_least("permutations", permutations, 19), seed)
    residual, noise = _residual_test(model, run, mode, seed)
    statistic, p_value = np.transpose([shuffled, residual])
    return xr.Dataset(
        {"statistic": ("test", statistic), "p_value": ("test", p_value)},
        {"test": ["covariates", "residual"]},
        {"permutations": int(permutations), "noise": noise},
    )


def _permutation_test(
    model: Results, run: Run, mode: str, permutations: int, seed: int
) -> tuple[float, float]:
    # These rows owe nothing to the mode's own covariates, so shuffling them is a fair null.
    rows = run.pipeline.rows(run.plan, mode)
    random = np.random.default_rng(seed)
    weights = weighted(model, mode, np.ones((len(rows.values), 1)))
    values = rows.values / weights
    sieve = run.plan.designs[mode].sieve.weighted(weights[:, 0])

    def held(order: Array) -> float:
        moments = sieve.reduce(values[order])
        return float(np.sum(np.linalg.svd(moments, compute_uv=False)[: model.ranks[mode]] ** 2))

    with one_blas_thread():
        observed = held(np.arange(len(values)))
        by_chance = np.array(
            [held(random.permutation(len(values))) for _ in tracked(range(permutations), "Shuffling")]
        )
    as_large = np.count_nonzero(by_chance >= observed * (1 - 1e-12))
    return observed / rows.energies.sum(), (1 + as_large) / (1 + permutations)


def _residual_test(model: Results, run: Run, mode: str, seed: int) -> tuple[tuple[float, float], str]:
    """The statistic with its p-value, and the kind of noise that it allows for."""
    statistic, p_value, variance = _f_test(model, run, mode)
    outside = None if math.isnan(statistic) else _outside(model, run, mode, seed)
    if outside is None or is_white(outside, variance):
        return (statistic, p_value), "white"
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
    sizes = [size - spent for size, spent in zip(source.stream.shape, run.plan.prepared.spent, strict=True)]
    rows = sizes[axis] - model.J[mode]
    columns = math.prod(sizes) / max(sizes[axis], 1) * source.observed_share
    if rows < 1 or columns <= rank or outside <= 1e-12 * source.filled_energy:
        return math.nan, math.nan, math.nan
    noise = max(outside - held, 1e-15 * outside) / (rows * (columns - rank))
    statistic = held * source.observed_share / (rows * rank) / noise
    return statistic, float(fdtrc(rows * rank, rows * (columns - rank), statistic)), noise


def _outside(model: Results, run: Run, mode: str, seed: int) -> Outside | None:
    """The rows outside the sieve as series, along time or else the last other mode. One read."""
    others = [name for name in model.modes if name != mode]
    series = "time" if "time" in others else others[-1]
    if model.sizes[series] < _SHORTEST_SERIES:
        return None
    axis, along = model.axis(mode), model.axis(series)
    smooth, core = run.solution.smooth, run.solution.tucker.core
    sieve = run.plan.designs[mode].sieve
    removed = removed_span(model, series)

    def as_series(tensor: Array) -> Array:
        moved = np.moveaxis(tensor, (axis, along), (0, -1))
        flat = moved.reshape(len(moved), -1, moved.shape[-1])
        return np.asarray(flat - flat @ removed @ removed.T)

    in_steps = smooth[along]
    factors = as_series(core if in_steps is None else mode_dot(core, in_steps, along))
    _, strengths, directions = np.linalg.svd(factors.reshape(len(factors), -1), full_matrices=False)
    factors = directions[strengths > 1e-8 * strengths[0]].reshape(-1, *factors.shape[1:])

    # The factors lie in the span of the other modes' loadings, so the rest of those modes can go.
    reduce = [None if m in (axis, along) else each for m, each in enumerate(smooth)]
    freedom = sieve.length - sieve.size
    if sieve.length * math.prod(factors.shape[1:]) > _MOST_CELLS and freedom > _MIXTURES:
        mixtures = np.random.default_rng(seed).standard_normal((sieve.length, _MIXTURES))
        reduce[axis] = np.linalg.qr(mixtures - sieve.expand(sieve.reduce(mixtures)))[0]
        return Outside(as_series(run.solution.compressed.projected(reduce)), _MIXTURES, factors, removed)
    values = as_series(run.solution.compressed.projected(reduce))
    inside = sieve.expand(sieve.reduce(values.reshape(len(values), -1)))
    return Outside(values - inside.reshape(values.shape), freedom, factors, removed)
