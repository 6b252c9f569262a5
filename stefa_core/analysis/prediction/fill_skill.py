"""How well gaps are filled: observed stretches are hidden, and everything is fitted again without them."""

import numpy as np
import xarray as xr

from stefa_core.analysis.prediction.bounds import physical_bounds
from stefa_core.analysis.prediction.fill import data_to_fill, fill, kriged_from_others, neighbours_of
from stefa_core.analysis.prediction.unfolded import Unfolded
from stefa_core.analysis.refit import ROUGH_FILL
from stefa_core.analysis.store import Stored
from stefa_core.cube.terms import indicators
from stefa_core.engine.progress import part_of
from stefa_core.engine.tensor import Array, mode_dot, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.errors import InputError
from stefa_core.fitting.pipeline import Pipeline
from stefa_core.results import Results

FILL_SKILL = Stored("fill_skill")
FILLED = "Factors + kriged residual"
FACTORS = "Factors alone"
KRIGED_ANOMALIES = "Kriged anomalies"
OWN_MEAN = "Own mean"
_HIDDEN_SHARE = 1 / 6
_STEP = "Testing the fill"


def _gap_lengths(observed: Array) -> Array:
    """The length of every run of gaps in the series (series, steps) that have any value."""
    edges = np.diff(observed[observed.any(axis=1)], axis=1, prepend=True, append=True)
    return np.asarray(np.diff(np.flatnonzero(edges).reshape(-1, 2)).ravel())


def like_the_gaps(observed: Array, axis: int, steps_axis: int, seed: int) -> Array:
    """Observed cells to hide: a sixth of each row's steps, in stretches as long as the real gaps.

    Lengths are drawn as a missing value would draw its own, so long gaps count by their size.
    """
    random = np.random.default_rng(seed)
    by_row = np.moveaxis(observed, (axis, steps_axis), (0, -1))
    lengths = _gap_lengths(by_row.reshape(-1, by_row.shape[-1]))
    # Without gaps, each record loses one stretch.
    lengths = lengths if len(lengths) else np.array([by_row.shape[-1]])
    hidden = np.zeros(by_row.shape, bool)
    drawn = random.choice(lengths, len(by_row), p=lengths / lengths.sum())
    for row, own, length in zip(hidden, by_row, drawn, strict=True):
        steps = np.flatnonzero(own.reshape(-1, own.shape[-1]).any(axis=0))
        if not (wanted := round(_HIDDEN_SHARE * len(steps))):
            continue
        length = min(length, wanted)
        # One stretch lies anywhere in each equal part of the record.
        for part in np.array_split(steps, wanted // length):
            start = random.integers(len(part) - length + 1)
            row[..., part[start : start + length]] = True
    hidden = np.moveaxis(hidden, (0, -1), (axis, steps_axis)) & observed
    # A step or a variable with no value left would be dropped from the fit.
    for kept in range(hidden.ndim):
        others = tuple(each for each in range(hidden.ndim) if each != kept)
        hidden &= (observed & ~hidden).any(others, keepdims=True)
    return hidden


def own_means(model: Results) -> Array:
    """Each series' mean over its own record, by season if the fit has seasons, at every step."""
    values, season, axis = data_to_fill(model).values, model.scaling.season, model.scaling.axis
    observed, seasons = np.isfinite(values), indicators(season, season.max() + 1).T
    sums, counts = (mode_dot(each.astype(float), seasons, axis) for each in (np.nan_to_num(values), observed))
    return np.asarray((sums / np.where(counts > 0, counts, np.nan)).take(season, axis))


def fills_of(model: Results) -> tuple[xr.DataArray, dict[str, Array]]:
    """The model's fill, and its values beside those of the simpler ways."""
    with part_of(_STEP, 1, 3):
        filled, means = fill(model), own_means(model)
    simpler = {FACTORS: model.reconstruct().values}
    mode, points = neighbours_of(model)
    if points is not None:
        source = Unfolded(model, mode)
        anomalies = unfold(data_to_fill(model).values - means, source.axis)
        kriged, every = np.empty_like(anomalies), np.arange(len(anomalies))
        with part_of(_STEP, 2, 3), one_blas_thread():
            for part in kriged_from_others(source, points, anomalies.__getitem__, every, learn=False):
                kriged[part.rows] = part.at_gaps
        simpler[KRIGED_ANOMALIES] = means + source.folded(kriged)
    bounds = physical_bounds(model)
    simpler = {name: np.clip(values, bounds.low, bounds.high) for name, values in simpler.items()}
    return filled, {FILLED: filled.values, **simpler, OWN_MEAN: means}


def scored(model: Results, hidden: Array) -> xr.Dataset:
    """The errors at the ``hidden`` cells of a fit without them."""
    cube = data_to_fill(model)
    with part_of(_STEP, 0, 3):
        trained = ROUGH_FILL.results(Pipeline(cube.copy(data=np.where(hidden, np.nan, cube))), model.recipe)
    if trained.sizes != model.sizes:
        raise InputError("Too little is observed to hide any of it. Choose a period with more data.")
    filled, fills = fills_of(trained)
    # Every way is scored on the same cells, and some have no answer for a month that was never seen.
    counted = hidden & np.isfinite(fills[OWN_MEAN])
    if not counted.any():
        raise InputError("The records are too short to hide a part of them.")
    others = tuple(axis for axis, mode in enumerate(model.modes) if mode != "variable")
    counts = np.atleast_1d(counted.sum(others))

    def mean(values: Array) -> Array:
        return np.asarray(np.sum(values, others, float, where=counted) / np.where(counts, counts, np.nan))

    truth = cube.values
    inside = (filled["lower"].values <= truth) & (truth <= filled["upper"].values)
    found = {
        "rmse": (("fill", "variable"), [np.sqrt(mean((each - truth) ** 2)) for each in fills.values()]),
        "coverage": ("variable", mean(inside)),
        "hidden": ("variable", counts),
    }
    names = np.atleast_1d(model.layout["variable"].values if "variable" in model.layout.coords else "value")
    return xr.Dataset(found, {"fill": list(fills), "variable": names})


@FILL_SKILL
def fill_skill(model: Results, seed: int = 0) -> xr.Dataset:
    """The error of ``Model.fill`` on the model's own data, beside simpler ways to fill gaps.

    A sixth of each record is hidden, in stretches as long as the real gaps where the record allows, and
    everything is fitted again without it.

    Parameters
    ----------
    model : Model
        A model with its data in memory.
    seed : int
        Fixes which stretches are hidden.

    Returns
    -------
    xarray.Dataset
        ``rmse`` (fill, variable) is in each variable's units. ``coverage`` is the fraction of the
        ``hidden`` values that lie inside the 95% interval.

    Examples
    --------
    >>> cube = stefa.open_cube("sample_data/stations.csv").copy()
    >>> cube[::2, :, :12] = float("nan")
    >>> error = stefa.fill_skill(stefa.fit(cube))["rmse"].sel(variable="ozone").to_series()
    >>> bool(error["Factors + kriged residual"] < error["Own mean"])
    True
    """
    observed = np.isfinite(data_to_fill(model).values)
    axis = model.axis(neighbours_of(model)[0])
    return scored(model, like_the_gaps(observed, axis, model.scaling.axis, seed))
