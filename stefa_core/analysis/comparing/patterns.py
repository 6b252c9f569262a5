"""The patterns of two fits, matched factor by factor."""

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.factors.factor_series import factor_numbers
from stefa_core.analysis.factors.field import scaled_pattern
from stefa_core.analysis.factors.identity import leading_mode, pattern_modes
from stefa_core.analysis.factors.shares import BEST, factor_shares, shown_loadings
from stefa_core.analysis.store import Stored, derived
from stefa_core.cube.matching import ABSENT, matched_rows
from stefa_core.cube.places import has_areas, has_map
from stefa_core.cube.regridding import regridding
from stefa_core.engine.tensor import Array
from stefa_core.errors import InputError, listing
from stefa_core.results import Results

PATTERNS = Stored("compare_patterns", signed=("correlation",), unsigned=("overlap", "spanned", "other_share"))


def compare_patterns(model: Results, other: Results, name: str = "the other fit") -> xr.Dataset:
    """The pattern correlations between the factors of two fits, and which factor goes with which.

    Parameters
    ----------
    model, other : Model
        Fits of any data. Places are matched by position or name, or else ``other`` is interpolated.
    name : str
        What the report calls ``other``.

    Returns
    -------
    xarray.Dataset
        ``correlation`` along (factor, other_factor): centred, weighted by area, of the best estimates
        of the loadings. ``overlap`` is the size of the uncentred correlation. Along ``factor``, ``match``
        is the other fit's factor (0 if none is left) in the one-to-one pairing with the most overlap, and
        ``matched_correlation`` is the pair's. ``spanned`` is the overlap with the best mixture of the
        other's factors. ``share`` and ``other_share`` are each fit's shares of its own variance.

    Examples
    --------
    >>> path = "sample_data/global_winds.nc"
    >>> early = stefa.fit(path, {"data": {"period": ["1982", "1987"]}})
    >>> late = stefa.fit(path, {"data": {"period": ["1988", "1992"]}})
    >>> sorted(stefa.compare_patterns(early, late)["match"].values.tolist())
    [1, 2, 3, 4, 5, 6]
    """
    mode, notes = leading_mode(a_model(model)), list[str]()
    own, theirs, weights = _on_shared_rows(model, a_model(other), str(name), notes)

    def cosines(centre: bool) -> Array:
        return np.clip(_unit(own, weights, centre).T @ _unit(theirs, weights, centre), -1, 1)

    dims = (f"{mode}_factor", "other_factor")
    span = np.linalg.qr(_unit(theirs[:, theirs.any(axis=0)], weights, centre=False))[0]
    kept = xr.Dataset(
        {
            "correlation": (dims, cosines(centre=True)),
            # Once centred, a gradient and a nearly uniform warming can look alike, and be paired wrongly.
            "overlap": (dims, np.abs(cosines(centre=False))),
            "spanned": (dims[0], np.linalg.norm(_unit(own, weights, False).T @ span, axis=1)),
            "other_share": ("other_factor", factor_shares(other, _other_mode(model, other))),
        },
        attrs={"name": str(name), "notes": notes},
    )
    PATTERNS.record(model, kept, name=str(name))
    return _matched(model, kept.copy(deep=True))


def _other_mode(model: Results, other: Results) -> str:
    """Where time leads in either fit, whole patterns are compared, and each fit has its own factors."""
    mode = leading_mode(model)
    return leading_mode(other) if "time" in (mode, leading_mode(other)) else mode


def _on_shared_rows(
    model: Results, other: Results, name: str, notes: list[str]
) -> tuple[Array, Array, Array]:
    """Each fit's patterns as columns, on the rows that both have, and those rows' weights."""
    mode, other_mode = leading_mode(model), _other_mode(model, other)
    if "time" in (mode, other_mode):
        modes = pattern_modes(model)
        if not modes or modes != pattern_modes(other):
            raise InputError(f"Where time leads, both fits need the same axes: {listing(model.modes)}.")
        own, theirs = (
            np.stack([scaled_pattern(each, factor) for factor in factor_numbers(each)], axis=-1)
            for each in (model, other)
        )
        for axis, further in enumerate(modes[1:], 1):
            theirs = theirs.take(matched_rows(model.layout, other.layout, further, notes), axis)
        mode = modes[0]
    elif mode in other.ranks:
        own, theirs = shown_loadings(model, mode, BEST), shown_loadings(other, mode, BEST)
    else:
        raise InputError(f"Patterns are compared along {mode}, so give it a rank in both fits.")
    try:
        rows = matched_rows(model.layout, other.layout, mode, notes)
        shared, theirs = rows != ABSENT, theirs[rows[rows != ABSENT]]
    except InputError:
        if not (has_map(model.layout, mode) and has_map(other.layout, mode)):
            raise
        regrid = regridding(other.layout, model.layout, name)
        shared, theirs = regrid.covered, regrid(theirs)
        notes += regrid.notes
    areas = (
        model.layout["cell_area"].values if mode == "location" and has_areas(model.layout) else shared * 1.0
    )
    weights = np.repeat(areas[shared], own[0, ..., 0].size)
    return own[shared].reshape(len(weights), -1), theirs.reshape(len(weights), -1), weights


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
