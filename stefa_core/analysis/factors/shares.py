"""The share of variance that belongs to each estimate of the loadings."""

import numpy as np

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.diagnostics.fit_quality import RESIDUALS, residuals
from stefa_core.analysis.store import derived
from stefa_core.engine.tensor import Array, expand, unfold
from stefa_core.errors import InputError, unknown
from stefa_core.results import Results

# The part that cards, maps, sentences and the report lead with.
BEST = "shrunk"
ESTIMATES = ("covariate", "full", "shrunk")
# Shares of the cube's variance that rounding can give. A mean that is left in inflates that variance.
_ROUNDING = 1e-10
_ROUNDING_BESIDE_A_MEAN = 1e-15


def checked_estimate(part: str) -> str:
    """``part``, if it names loadings that make a fit."""
    if part == "residual":
        raise InputError("The residual part alone makes no factor. Ask for 'covariate', 'full' or 'shrunk'.")
    if part not in ESTIMATES:
        raise unknown("part", part, ESTIMATES)
    return part


def best_part(model: Results) -> str:
    """The part to lead with. With no covariates all are the same, and plots keep their plain names."""
    return BEST if model.covariates else "covariate"


def weighted(model: Results, mode: str, columns: Array) -> Array:
    """Columns along a mode, with the area weights that the fit saw."""
    weights = model.scaling.weights if model.axis(mode) == 0 else None
    return columns if weights is None else columns * weights[:, None]


@derived
def empty_factors(model: Results, mode: str) -> Array:
    """Whether each factor holds no variance, so that its loadings are rounding noise."""
    shares = model.arrays.explained_variance(model.factor_axis(mode))
    rounding = _ROUNDING_BESIDE_A_MEAN if model.scaling.means is None else _ROUNDING
    return np.asarray(shares <= rounding)


def shown_loadings(model: Results, mode: str, part: str = BEST) -> Array:
    """The loadings to draw, (I, R): zero for a factor that holds no variance."""
    return np.where(empty_factors(model, mode), 0.0, model.loadings(mode, part).values)


def variance_held(model: Results, part: str = BEST) -> float:
    """The share of the preprocessed cube's variance that the fit holds, ``1 − ‖Y − Ŷ‖² / ‖Y‖²``.

    Parameters
    ----------
    model : Model
    part : {"shrunk", "covariate", "full"}
        The loadings that make the fit: the best estimate, G or A. The first gives the dashboard's
        headline, and the second the sum of ``model.explained_variance``.

    Returns
    -------
    float

    Examples
    --------
    >>> model = stefa.fit("sample_data/global_winds.nc")
    >>> stefa.variance_held(model) > stefa.variance_held(model, "covariate")
    True
    """
    first = next(iter(a_model(model).ranks))
    if checked_estimate(part) == "covariate" or not model.covariates:
        return float(model.explained_variance(first).sum())
    measured = RESIDUALS.known(model, part=part)
    if measured is None and _must_be_measured(model):
        measured = residuals(model, part)
    if measured is not None:
        return 1 - float(measured["relative_error"]) ** 2
    core = model.arrays.unit_core
    gains = [gain(model, mode, part) for mode in model.modes]
    return min(1.0, float(np.vdot(core, expand(core, gains))) / model.arrays.total)


@derived
def factor_shares(model: Results, mode: str, part: str = BEST) -> Array:
    """Each factor's share of the variance, (R,). They add up to ``variance_held``.

    The factors keep the order that G gave them, so these shares need not fall.
    """
    axis = model.factor_axis(mode)
    if checked_estimate(part) == "covariate" or not model.covariates:
        return model.arrays.explained_variance(axis)
    core = model.arrays.unit_core
    gains = [gain(model, name, part) for name in model.modes]
    shares = np.vecdot(unfold(core, axis), unfold(expand(core, gains, skip=axis), axis))
    if (own := gains[axis]) is not None:
        shares = shares * np.diag(own)
    # Rotated factors overlap a little, and gaps hide some cells. Both are spread in proportion.
    shares = np.maximum(shares, 0)
    return np.asarray(shares * max(variance_held(model, part), 0) / max(shares.sum(), 1e-300))


@derived
def gain(model: Results, mode: str, part: str) -> Array | None:
    """M, (R, R), such that loadings S in place of G hold ``trace(M F Fᵀ)`` of ‖Y‖².

    A is the regression of the cube on the core, so ⟨Y, Ŷ⟩ needs only SᵀA, and ‖Ŷ‖² only SᵀS.
    """
    if mode not in model.covariates:
        return None
    axis = model.axis(mode)
    drawn = weighted(model, mode, model.arrays.loadings(axis, part))
    full = weighted(model, mode, model.arrays.loadings(axis, "full"))
    overlap = drawn.T @ full
    return np.asarray((overlap + overlap.T - drawn.T @ drawn) / len(drawn))


def _must_be_measured(model: Results) -> bool:
    """``gain`` is exact for one mode with covariates and no gaps. Gaps are not worth a streamed read."""
    if model.run is None:
        return False
    source = model.run.solution.compressed
    return len(model.covariates) > 1 or (source.gaps is not None and not source.stream.lazy)
