"""The leading mode's factors as standardised series along the samples: time, and any pooled members."""

import numpy as np

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.identity import leading_mode, pattern_modes
from stefa_core.analysis.factors.rank_one import step_weights
from stefa_core.analysis.factors.shares import empty_factors
from stefa_core.analysis.store import derived
from stefa_core.cube import times
from stefa_core.engine.statistics.red_noise import step_numbers
from stefa_core.engine.tensor import Array, mode_dot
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


@derived
def core_in_time(model: Results) -> Array:
    """The core with a column for each time step, even if time has factors."""
    loadings = model.arrays.smooth[-1]
    return (
        model.arrays.core if loadings is None else mode_dot(model.arrays.core, loadings, len(model.modes) - 1)
    )


def series_of(model: Results, mode: str, factor: int, core: Array | None = None) -> Array:
    """A factor of any mode along the samples, before it is standardised."""
    if mode == "time" and core is None:
        return model.arrays.loadings(model.axis(mode))[:, factor - 1]
    weights = step_weights(model, mode, factor)
    axes = [model.axis(name) for name in pattern_modes(model)]
    return np.tensordot(weights, core_in_time(model) if core is None else core, (range(len(axes)), axes))


def index_of(model: Results, factor: int, core: Array | None = None) -> Array:
    """One factor's index along ``sample_modes``, from the fit's own core or from that of other data.

    All members share one mean and one standard deviation. A factor that never varies gives zeros.
    """
    mode = leading_mode(model)
    fitted = series_of(model, mode, factor)
    series = fitted if core is None else series_of(model, mode, factor, core)
    spread = fitted.std(ddof=1)
    if spread <= 1e-12 * np.abs(fitted).max() or empty_factors(model, mode)[factor - 1]:
        return np.zeros(series.shape)
    return np.asarray((series - fitted.mean()) / spread)


def all_indices(model: Results, core: Array | None = None) -> Array:
    """The index of every factor: (factor, time), or (factor, member, time) if members are pooled."""
    return np.array([index_of(model, factor, core) for factor in factor_numbers(model)])


def member_indices(model: Results, core: Array | None = None) -> Array:
    """``all_indices`` as (factor, member, time) in every case, with one member if none are pooled."""
    indices = all_indices(model, core)
    return indices.reshape(len(indices), -1, indices.shape[-1])
