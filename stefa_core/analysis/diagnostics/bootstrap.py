"""The sampling uncertainty of loadings, from resampled blocks of time."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import at_least
from stefa_core.analysis.choosing.ranks import lag_one
from stefa_core.analysis.factors.shares import weighted
from stefa_core.analysis.refit import Refit
from stefa_core.analysis.store import Stored
from stefa_core.engine.passes.compress import Compressed
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.progress import part_of
from stefa_core.engine.tensor import Array, energy, unfold
from stefa_core.engine.tucker.varimax import varimax_rotation
from stefa_core.errors import InputError
from stefa_core.fitting.pipeline import Run
from stefa_core.results import Results

BOOTSTRAP = Stored(
    "bootstrap", unsigned=("standard_error", "significant", "stability"), bands=(("lower", "upper"),)
)
_DRAW = Refit(tolerance=1e-3, sweeps=20)


def why_no_bootstrap(model: Results) -> str | None:
    if model.sizes.get("time", 0) < 8:
        return "The bootstrap resamples time, so it needs a time axis of eight steps or more."
    if "time" in model.covariates:
        return "Resampling time would break its tie to its covariates. Make time plain or full."
    return None


@BOOTSTRAP
def bootstrap(
    model: Results, mode: str, draws: int = 200, block: int | None = None, seed: int = 0
) -> xr.Dataset:
    """95% bands on G, from refits to blocks of time that are drawn at random.

    Parameters
    ----------
    model : Model
        A model with its data, whose time axis has eight steps or more and no covariates.
    mode : str
        Any mode with a rank, except time.
    draws : int
        How many refits, from 10 up.
    block : int, optional
        The length of a block in time steps. By default a fifth of a short record, or longer if the
        factors' autocorrelation or a filter calls for it. Pooled members are all cut at the same steps.
    seed : int

    Returns
    -------
    xarray.Dataset
        On (mode, mode_factor): ``standard_error``, ``lower``, ``upper``, and ``significant`` where the
        band leaves out zero. For each factor, ``stability`` is the mean cosine between a draw and the
        estimate.

    Examples
    --------
    >>> model = stefa.fit("sample_data/stations.csv")
    >>> bands = stefa.bootstrap(model, "location", draws=20)
    >>> bands["significant"].shape
    (40, 6)
    """
    estimate = model.loadings(mode)
    run = model.needs_data("The bootstrap")
    if reason := why_no_bootstrap(model):
        raise InputError(reason)
    if mode == "time":
        raise InputError("Time is what is resampled. Choose another mode.")
    steps = model.sizes["time"]
    draws = at_least("draws", draws, 10)
    block = _block_length(model) if block is None else at_least("block", block, 1)
    block = min(block, steps // 2)

    # Running sums, because all the draws of a fine grid would not fit in memory.
    departures = np.zeros(estimate.shape)
    squares = np.zeros(estimate.shape)
    cosines = np.zeros(estimate.shape[1])
    for done, picked in enumerate(_resampled_steps(steps, block, draws, seed)):
        with part_of("Resampling time", done, draws):
            drawn, cosine = _matched(model, mode, _refitted(model, run, mode, picked), estimate.values)
        departure = drawn - estimate.values
        departures += departure
        squares += departure**2
        cosines += cosine

    variance = np.maximum(squares - departures**2 / draws, 0) / (draws - 1)
    # With few blocks the draws vary too little.
    error = estimate.copy(data=np.sqrt(variance * steps / (steps - block)))
    reach = _half_width(min(steps / block, draws)) * error
    found = {
        "standard_error": error,
        "lower": estimate - reach,
        "upper": estimate + reach,
        "significant": abs(estimate) > reach,
        "stability": (estimate.dims[1], cosines / draws),
    }
    return xr.Dataset(found, attrs={"draws": draws, "block": block})


def _block_length(model: Results) -> int:
    """The best length for the mean of an AR(1) series with the factors' persistence, or more.

    White noise on top hides a long memory from the lag-one correlation, so blocks are never short.
    """
    time = model.axis("time")
    series = unfold(model.arrays.core, time)
    if "time" in model.ranks:
        series = model.arrays.loadings(time) @ series
    lag = lag_one(series)
    steps, band = len(series), model.scaling.band
    for_red_noise = (1.5 * steps) ** (1 / 3) * (2 * lag / (1 - lag**2)) ** (2 / 3)
    shortest = min(steps / 5, 2.5 * math.sqrt(steps))
    return round(max(for_red_noise, shortest, 0 if band is None else min(band.reach, steps / 4)))


def _resampled_steps(steps: int, block: int, draws: int, seed: int) -> Iterator[Array]:
    """For each draw, a record as long as the real one, made of blocks that may wrap round its end."""
    random = np.random.default_rng(seed)
    for _ in range(draws):
        starts = random.integers(steps, size=(math.ceil(steps / block), 1))
        blocks = (starts + np.arange(block)) % steps
        yield blocks.ravel()[:steps]


def _refitted(model: Results, run: Run, mode: str, picked: Array) -> Array:
    """G from the picked time steps, on the published scale and rotated as the model is."""
    axis, time = model.axis(mode), model.axis("time")
    source = run.solution.compressed
    ranks = [model.ranks.get(name) for name in model.modes]
    start = list(run.solution.tucker.vectors)
    if (along_time := start[time]) is not None:
        start[time] = along_time[picked]
    small = source.small.take(picked, time)
    resampled = Compressed(Stream(small), (None,) * small.ndim, 0, small, energy(small), None)
    vectors, basis = _DRAW.solve(resampled, ranks, start).tucker.vectors[axis], source.sieves[axis]
    assert vectors is not None
    unit = vectors if basis is None else basis.expand(vectors)
    weights = weighted(model, mode, np.ones((len(unit), 1)))
    drawn: Array = unit * math.sqrt(len(unit)) / weights
    return drawn @ varimax_rotation(drawn) if model.recipe.modes[mode].varimax else drawn


def _matched(model: Results, mode: str, drawn: Array, estimate: Array) -> tuple[Array, Array]:
    """A draw's factors in the order and signs of the estimate's, and the cosine of each pair."""
    from scipy.optimize import linear_sum_assignment

    overlap = weighted(model, mode, estimate).T @ weighted(model, mode, drawn) / len(drawn)
    factors, partners = linear_sum_assignment(-np.abs(overlap))
    cosines = overlap[factors, partners]
    return drawn[:, partners] * np.sign(cosines), np.abs(cosines)


def _half_width(samples: float) -> float:
    """The half-width of a 95% band in standard errors, when those come from so few samples."""
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 0.975))
