"""The terms that preprocessing takes out of every series, for analyses that must allow for them."""

import numpy as np

from stefa_core.cube.terms import Regressors, indicators
from stefa_core.engine.tensor import Array
from stefa_core.results import Results


def removed_regressors(model: Results, mode: str) -> Regressors | None:
    """The seasons and smooth terms along a mode, if means were removed along it."""
    scaling = model.scaling
    if model.axis(mode) != scaling.axis or scaling.means is None:
        return None
    return Regressors(np.unique(scaling.season, return_inverse=True)[1], scaling.courses)


def removed_terms(model: Results, mode: str) -> Array:
    """A column for each mean, trend and harmonic that was removed along a mode. There may be none."""
    if (found := removed_regressors(model, mode)) is not None:
        return np.hstack([indicators(found.season, len(found.counts)), found.courses])
    return (
        model.scaling.courses if model.axis(mode) == model.scaling.axis else np.empty((model.sizes[mode], 0))
    )


def removed_span(model: Results, mode: str) -> Array:
    """Orthonormal columns that span ``removed_terms``. With daily means there are 365 of them."""
    if (found := removed_regressors(model, mode)) is None:
        return np.asarray(np.linalg.qr(removed_terms(model, mode))[0])
    span = np.zeros((len(found.season), len(found.counts) + found.orthonormal.shape[1]))
    span[np.arange(len(span)), found.season] = 1 / np.sqrt(found.counts[found.season])
    span[:, len(found.counts) :] = found.orthonormal
    return span


def without_removed(model: Results, mode: str, series: Array) -> Array:
    """Complete series, along the last axis, less their fit on ``removed_terms``. No large matrix is made."""
    if (found := removed_regressors(model, mode)) is not None:
        return found.residual(series)
    span = removed_span(model, mode)
    return np.asarray(series - series @ span @ span.T)
