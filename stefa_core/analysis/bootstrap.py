"""The sampling uncertainty of loadings, from resampled blocks of time."""

import math

import numpy as np
import xarray as xr

from stefa_core.analysis.findings import at_least, finding
from stefa_core.analysis.ranks import persistence
from stefa_core.engine.hooi import hooi
from stefa_core.engine.progress import listening, tracked
from stefa_core.engine.tensor import Array
from stefa_core.engine.varimax import varimax_rotation
from stefa_core.errors import InputError
from stefa_core.results import Results


def why_no_bootstrap(model: Results) -> str | None:
    if model.sizes.get("time", 0) < 8:
        return "The bootstrap resamples time, so it needs a time axis of eight steps or more."
    if "time" in model.covariates:
        return "Resampling time would break its tie to its covariates. Make time plain or full."
    return None


@finding(by_factor=True)
def bootstrap(
    model: Results, mode: str, draws: int = 200, block: int | None = None, seed: int = 0
) -> xr.Dataset:
    """95% bands on G from a circular block bootstrap over time, with factors matched and signs aligned.

    On (mode, mode_factor): ``standard_error``, ``lower``, ``upper``, and ``significant`` where the band
    leaves out zero. Per factor, ``stability`` is the mean cosine between a draw and the estimate.
    ``block`` counts time steps; by default it follows the factors' autocorrelation.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.special import stdtrit

    estimate, run = model.loadings(mode), model.needs_data("The bootstrap")
    if reason := why_no_bootstrap(model) or (
        mode == "time" and "Time is what is resampled. Choose another mode."
    ):
        raise InputError(reason)
    axis, time, steps = model.axis(mode), model.axis("time"), model.sizes["time"]
    block = min(_block_length(model) if block is None else at_least("block", block, 1), steps // 2)
    span, weights = run.solution.compressed.spans[axis], run.plan.prepared.weights[axis]
    weights = np.ones((len(estimate), 1)) if weights is None else weights[:, None]
    ranks, random = [model.ranks.get(name) for name in model.modes], np.random.default_rng(seed)
    sums, cosines = np.zeros((2, *estimate.shape)), np.zeros(estimate.shape[1])
    for _ in tracked(range(at_least("draws", draws, 10)), "Resampling time"):
        picked = (random.integers(steps, size=(math.ceil(steps / block), 1)) + np.arange(block)).ravel()[
            :steps
        ] % steps
        start = [
            v[picked] if m == time and v is not None else v for m, v in enumerate(run.solution.tucker.vectors)
        ]
        with listening(None):
            vectors = hooi(run.solution.compressed.small.take(picked, time), ranks, start, 1e-3, 20).vectors[
                axis
            ]
        assert vectors is not None
        drawn: Array = (vectors if span is None else span @ vectors) * math.sqrt(len(estimate)) / weights
        if model.recipe.modes[mode].varimax:
            drawn = drawn @ varimax_rotation(drawn)
        overlap = (estimate.values * weights**2).T @ drawn / len(drawn)
        factors, matched = linear_sum_assignment(-np.abs(overlap))
        departure = drawn[:, matched] * np.sign(overlap[factors, matched]) - estimate.values
        sums += [departure, departure**2]
        cosines += np.abs(overlap[factors, matched])
    # With few blocks the draws vary too little, and their spread is itself uncertain.
    variance = np.maximum(sums[1] - sums[0] ** 2 / draws, 0) / (draws - 1) * steps / (steps - block)
    error = estimate.copy(data=np.sqrt(variance))
    reach = stdtrit(min(steps / block, draws) - 1, 0.975) * error
    found = {
        "standard_error": error,
        "lower": estimate - reach,
        "upper": estimate + reach,
        "significant": abs(estimate) > reach,
        "stability": (estimate.dims[1], cosines / draws),
    }
    return xr.Dataset(found, attrs={"draws": int(draws), "block": int(block)})


def _block_length(model: Results) -> int:
    """The best length for the variance of a mean of an AR(1) series with the factors' persistence."""
    lag = persistence(model)
    return max(1, round((1.5 * model.sizes["time"]) ** (1 / 3) * (2 * lag / (1 - lag**2)) ** (2 / 3)))
