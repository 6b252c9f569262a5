"""Regions of places that vary together: where each rotated factor leads."""

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.diagnostics.fit_quality import residuals
from stefa_core.analysis.factors.identity import leading_mode
from stefa_core.analysis.factors.shares import BEST, empty_factors, shown_loadings
from stefa_core.analysis.store import Stored, derived
from stefa_core.engine.tensor import Array, cross, expand
from stefa_core.errors import InputError
from stefa_core.results import Results

REGIONS = Stored("regions")
LEAST_CORRELATION = 0.3


def why_no_regions(model: Results) -> str | None:
    if "location" not in model.modes:
        return "Regions are sets of places, and these data have no location axis."
    if leading_mode(model) not in ("location", "time"):
        return "Regions come from the factors of location, which is kept full. Give it a rank."
    if model.ranks[leading_mode(model)] < 2:
        return "One factor makes no regions. Raise the rank."
    return None


@derived
def rotated(model: Results) -> Results:
    """The model with its leading factors rotated by varimax, if they are not yet."""
    mode = leading_mode(model)
    return model if model.recipe.modes[mode].varimax else model.varimax(mode)


def _loadings_and_correlations(model: Results) -> tuple[Array, Array]:
    """Both (places, factors): each loading's size, and its factor's correlation with the fitted place."""
    arrays, mode, places = model.arrays, leading_mode(model), model.axis("location")
    rest = expand(arrays.core, arrays.all_loadings(BEST), skip=model.axis(mode))
    if mode == "time":
        # A factor of time has a whole field at each place, whose length stands for the loading.
        squares = (rest**2).sum(axis=tuple(m for m in range(rest.ndim - 1) if m != places))
        squares = squares * ~empty_factors(model, mode)
        sizes = np.sqrt(squares / np.maximum(squares.mean(axis=0), 1e-300))
        return sizes, np.sqrt(squares / np.maximum(squares.sum(axis=1, keepdims=True), 1e-300))
    loadings, covariance = shown_loadings(model, mode), cross(rest, rest, places)
    shared = loadings @ covariance
    variances = np.outer(np.vecdot(shared, loadings), np.diag(covariance))
    # Rotated factors are correlated, so a loading may only offset another, against its own correlation.
    return np.abs(loadings) * (loadings * shared > 0), shared / np.sqrt(np.maximum(variances, 1e-300))


@derived
def leading_factors(model: Results) -> xr.DataArray:
    sizes, correlations = _loadings_and_correlations(rotated(model))
    leader = sizes.argmax(axis=1)
    # What the fit leaves of a place is uncorrelated with the factors, so it only adds to the variance.
    held = np.clip(1 - np.nan_to_num(residuals(model)["location_unexplained"].values, nan=1), 0, 1)
    correlation = correlations[np.arange(len(leader)), leader] * np.sqrt(held)
    numbers = np.where(np.abs(correlation) >= LEAST_CORRELATION, leader + 1, 0)
    return model.labelled(numbers, ["location"], "region").assign_coords(
        correlation=("location", correlation)
    )


def regions(model: Results) -> xr.DataArray:
    """The rotated factor that leads at each place, which divides a network or a map into regions.

    Factors are numbered as in ``model.varimax("location")``, whose ``factor_index`` is each region's series.
    If time leads, its factors are the ones rotated.

    Parameters
    ----------
    model : Model
        A fit with two or more factors. It may be a loaded one.

    Returns
    -------
    xarray.DataArray
        Along location: the factor whose best-estimate loading is largest in size, of those whose loading
        has the sign of their correlation with the place's data. It is 0 where that, the coordinate
        ``correlation``, is under 0.3 in size.

    Examples
    --------
    >>> found = stefa.regions(stefa.fit("sample_data/stations.csv"))
    >>> found.dims, int(found.max())
    (('location',), 6)
    """
    if reason := why_no_regions(a_model(model)):
        raise InputError(reason)
    found = leading_factors(model).copy()
    REGIONS.mark(model)
    return found
