"""The leading mode's factors as standardised series in time."""

import numpy as np

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.summary import factor_summary, leading_mode
from stefa_core.cube import times
from stefa_core.engine.statistics.red_noise import step_numbers
from stefa_core.engine.tensor import Array, expand, mode_dot, unfold
from stefa_core.errors import InputError
from stefa_core.results import Results

_FEWEST_STEPS = 3


def has_indices(model: Results) -> bool:
    """Whether the factors run through time."""
    return model.sizes.get("time", 0) >= _FEWEST_STEPS


def timed(model: Results) -> Results:
    """A model whose factors have indices."""
    if not has_indices(a_model(model)):
        raise InputError(
            "A factor's index runs along time, and these data have no time axis of three steps or more. "
            "If one of their axes is time, name it with time_name."
        )
    return model


def factor_numbers(model: Results) -> list[int]:
    return list(range(1, model.ranks[leading_mode(model)] + 1))


def checked_factor(model: Results, factor: int) -> int:
    count = len(factor_numbers(timed(model)))
    if isinstance(factor, bool) or not isinstance(factor, int | np.integer) or not 1 <= factor <= count:
        raise InputError(f"{leading_mode(model)} has factors 1 to {count}, not {factor!r}.")
    return int(factor)


def steps_of(model: Results) -> Array:
    """The number of each time step on an even axis."""
    return step_numbers(times.elapsed(model.layout["time"].values))


def core_in_time(model: Results) -> Array:
    """The core with a column for each time step, even if time has factors."""
    loadings = model.arrays.smooth[-1]
    return (
        model.arrays.core if loadings is None else mode_dot(model.arrays.core, loadings, len(model.modes) - 1)
    )


def index_of(model: Results, factor: int, core: Array | None = None) -> Array:
    """One factor's index, from the fit's own core or from that of other data. Zeros if it never varies."""
    weights = _weights(model, factor)
    fitted = np.tensordot(weights, core_in_time(model), weights.ndim)
    series = fitted if core is None else np.tensordot(weights, core, weights.ndim)
    spread = fitted.std(ddof=1)
    if spread <= 1e-12 * np.abs(fitted).max():
        return np.zeros(len(series))
    return np.asarray((series - fitted.mean()) / spread)


def all_indices(model: Results, core: Array | None = None) -> Array:
    """The index of every factor, (factor, time)."""
    return np.array([index_of(model, factor, core) for factor in factor_numbers(model)])


def _weights(model: Results, factor: int) -> Array:
    """What one step of the core is multiplied by to give the factor's pattern in time."""
    arrays = model.arrays
    if leading_mode(model) == "time":
        patterns = unfold(arrays.core, arrays.core.ndim - 1)
        return np.linalg.pinv(patterns)[:, factor - 1].reshape(arrays.core.shape[:-1])
    summary = factor_summary(model, factor)
    columns = []
    for mode, loadings in zip(model.modes[:-1], arrays.smooth, strict=False):
        pattern = summary[f"{mode}_pattern"].values[:, None]
        columns.append(pattern if loadings is None else np.linalg.lstsq(loadings, pattern)[0])
    return expand(np.ones([1] * len(columns)), columns)
