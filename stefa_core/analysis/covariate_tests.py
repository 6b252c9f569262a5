"""Whether a mode's covariates matter, and whether they are enough."""

import math

import numpy as np
import xarray as xr

from stefa_core.analysis.findings import at_least, finding
from stefa_core.engine.progress import tracked
from stefa_core.engine.tensor import Array, energy, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results


def _weighted(model: Results, mode: str, loadings: Array) -> Array:
    weights = model.scaling.weights if model.axis(mode) == 0 else None
    return loadings if weights is None else loadings * weights[:, None]


def covariate_share(model: Results, mode: str) -> xr.Dataset:
    """The fraction of each factor's loading that the covariates explain, along ``MODE_factor``.

    ``share`` is ‖g‖² / ‖g + γ‖². ``net_of_noise`` leaves out the part of γ that noise accounts for.
    """
    gamma = _weighted(model, mode, model.loadings(mode, "residual").values)
    kept = _weighted(model, mode, (model.loadings(mode, "shrunk") - model.loadings(mode)).values)
    factor = f"{mode}_factor"
    shares = {"share": (gamma**2).mean(axis=0), "net_of_noise": np.maximum((gamma * kept).mean(axis=0), 0)}
    return xr.Dataset(
        {name: (factor, 1 / (1 + rest)) for name, rest in shares.items()}, model.coords([factor])
    )


@finding()
def covariate_tests(model: Results, mode: str, permutations: int = 199, seed: int = 0) -> xr.Dataset:
    """Two tests, along ``test``, each with its ``statistic`` and ``p_value``.

    "covariates": do they explain anything? The rows are shuffled against them, which assumes that
    rows are exchangeable if they do not. "residual": is anything left in Γ? An F test of Γ against
    the rest of the cube outside the sieve, which assumes white noise of one variance. It is NaN where
    nothing is left to measure the noise by: J fills the mode, or the rank fills the other modes.
    """
    model.covariates_of(mode, "covariates to test")
    run = model.needs_data("Testing the covariates")
    tests = [
        _permutation_test(model, run, mode, at_least("permutations", permutations, 19), seed),
        _residual_test(model, run, mode),
    ]
    statistic, p_value = np.transpose(tests)
    found = {"statistic": ("test", statistic), "p_value": ("test", p_value)}
    return xr.Dataset(found, {"test": ["covariates", "residual"]}, {"permutations": int(permutations)})


def _permutation_test(
    model: Results, run: Run, mode: str, permutations: int, seed: int
) -> tuple[float, float]:
    # These rows owe nothing to the mode's own covariates, so shuffling them is a fair null.
    rows, random = run.pipeline.rows(run.plan, mode), np.random.default_rng(seed)
    weights = _weighted(model, mode, np.ones((len(rows.values), 1)))
    values, span = rows.values / weights, run.plan.designs[mode].sieve.span * weights

    def held(order: Array) -> float:
        moments = span.T @ values[order]
        return float(np.sum(np.linalg.svd(moments, compute_uv=False)[: model.ranks[mode]] ** 2))

    with one_blas_thread():
        observed = held(np.arange(len(values)))
        by_chance = np.array(
            [held(random.permutation(len(values))) for _ in tracked(range(permutations), "Shuffling")]
        )
    as_large = np.count_nonzero(by_chance >= observed * (1 - 1e-12))
    return observed / rows.energies.sum(), (1 + as_large) / (1 + permutations)


def _residual_test(model: Results, run: Run, mode: str) -> tuple[float, float]:
    from scipy.special import fdtrc

    axis, source, rank = model.axis(mode), run.solution.compressed, model.ranks[mode]
    gamma = _weighted(model, mode, model.loadings(mode, "residual").values) / math.sqrt(model.sizes[mode])
    core = unfold(model.arrays.unit_core, axis)
    held = float(np.vdot(gamma.T @ gamma, core @ core.T))
    only = [span if m == axis else None for m, span in enumerate(source.spans)]
    outside = source.filled_energy - energy(
        source.partial if axis == source.first else source.projected(only)
    )
    sizes = [size - spent for size, spent in zip(source.stream.shape, run.plan.prepared.spent, strict=True)]
    rows, columns = (
        sizes[axis] - model.J[mode],
        math.prod(sizes) / max(sizes[axis], 1) * source.observed_share,
    )
    if rows < 1 or columns <= rank or outside <= 1e-12 * source.filled_energy:
        return math.nan, math.nan
    noise = max(outside - held, 1e-15 * outside) / (rows * (columns - rank))
    statistic = held * source.observed_share / (rows * rank) / noise
    return statistic, float(fdtrc(rows * rank, rows * (columns - rank), statistic))
