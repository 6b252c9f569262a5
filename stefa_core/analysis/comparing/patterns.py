"""The patterns of two fits on the same places, matched factor by factor."""

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.shares import BEST, factor_shares, shown_loadings
from stefa_core.analysis.factors.summary import leading_mode
from stefa_core.analysis.store import Stored, derived
from stefa_core.cube.matching import ABSENT, matched_rows
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError
from stefa_core.results import Results

PATTERNS = Stored("compare_patterns", signed=("correlation",), unsigned=("overlap", "other_share"))


def compare_patterns(model: Results, other: Results, name: str = "the other fit") -> xr.Dataset:
    """The pattern correlations between the factors of two fits, and which factor goes with which.

    Parameters
    ----------
    model, other : Model
        Fits on the same places, of any data. Places are matched by position or name.
    name : str
        What the report calls ``other``.

    Returns
    -------
    xarray.Dataset
        ``correlation`` along (factor, other_factor): centred, weighted by area, of the best estimates
        of the loadings. ``overlap`` is the size of the uncentred correlation. Along ``factor``, ``match``
        is the other fit's factor (0 if none is left) in the one-to-one pairing with the most overlap, and
        ``matched_correlation`` is the pair's. ``share`` and ``other_share`` are each fit's shares of its
        own variance.

    Examples
    --------
    >>> path = "sample_data/global_winds.nc"
    >>> early = stefa.fit(path, {"data": {"period": ["1982", "1987"]}})
    >>> late = stefa.fit(path, {"data": {"period": ["1988", "1992"]}})
    >>> sorted(stefa.compare_patterns(early, late)["match"].values.tolist())
    [1, 2, 3, 4, 5, 6]
    """
    mode = leading_mode(a_model(model))
    if mode not in a_model(other).ranks or mode == "time":
        raise InputError(f"Patterns are compared along {model.modes[0]}, so give it a rank in both fits.")
    notes: list[str] = []
    rows = matched_rows(model.layout, other.layout, mode, notes)
    shared = rows != ABSENT
    weights = (
        model.layout["cell_area"].values
        if mode == "location" and "cell_area" in model.layout.coords
        else None
    )
    weights = np.ones(shared.sum()) if weights is None else weights[shared]
    own = shown_loadings(model, mode, BEST)[shared]
    theirs = shown_loadings(other, mode, BEST)[rows[shared]]

    def cosines(centre: bool) -> Array:
        return np.clip(_unit(own, weights, centre).T @ _unit(theirs, weights, centre), -1, 1)

    dims = (f"{mode}_factor", "other_factor")
    kept = xr.Dataset(
        {
            "correlation": (dims, cosines(centre=True)),
            # Once centred, a gradient and a nearly uniform warming can look alike, and be paired wrongly.
            "overlap": (dims, np.abs(cosines(centre=False))),
            "other_share": ("other_factor", factor_shares(other, mode)),
        },
        attrs={"name": str(name), "notes": notes},
    )
    PATTERNS.record(model, kept, name=str(name))
    return _matched(model, kept.copy(deep=True))


@derived
def pattern_comparisons(model: Results) -> list[xr.Dataset]:
    """The answers of ``compare_patterns`` that the model keeps, the first first."""
    return [_matched(model, kept) for kept in PATTERNS.answers(model)][::-1]


def _unit(columns: Array, weights: Array, centre: bool) -> Array:
    """Columns whose products are weighted correlations. A uniform one, once centred, gives zeros."""
    root = np.sqrt(weights)[:, None]
    centred = root * (columns - centre * np.average(columns, axis=0, weights=weights))
    length = np.linalg.norm(centred, axis=0)
    varies = length > 1e-9 * np.linalg.norm(root * columns, axis=0)
    return np.divide(centred, length, out=np.zeros_like(centred), where=varies)


def _matched(model: Results, kept: xr.Dataset) -> xr.Dataset:
    from scipy.optimize import linear_sum_assignment

    mode, correlation = leading_mode(model), kept["correlation"].values
    own, theirs = linear_sum_assignment(kept["overlap"].values, maximize=True)
    match = np.zeros(len(correlation), int)
    match[own] = theirs + 1
    paired = np.full(len(correlation), np.nan)
    paired[own] = correlation[own, theirs]
    found = kept.rename({f"{mode}_factor": "factor"}).assign(
        match=("factor", match),
        matched_correlation=("factor", paired),
        share=("factor", factor_shares(model, mode)),
    )
    return found.assign_coords({dim: np.arange(1, size + 1) for dim, size in found.sizes.items()})
