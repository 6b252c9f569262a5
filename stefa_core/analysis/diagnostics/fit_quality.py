"""Where the model fits and where it does not."""

from typing import Any

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model, in_memory
from stefa_core.analysis.store import Stored
from stefa_core.engine.passes.compress import crop_rows
from stefa_core.engine.passes.residuals import residual_sums
from stefa_core.engine.passes.stream import ALL, whole_along
from stefa_core.engine.tensor import Array, expand
from stefa_core.errors import unknown
from stefa_core.recipe import Recipe
from stefa_core.results import Results

RESIDUALS = Stored("residuals")
TUCKER_COMPARISON = Stored("compare_tucker", of_another_fit=True)


def _sums(model: Results, part: str) -> list[Array]:
    prepared, loadings = model.needs_data("The residual").plan.prepared, model.arrays.all_loadings(part)
    stream, core, weights = prepared.stream, model.arrays.core, model.scaling.weights
    if weights is not None and loadings[0] is None:
        core = model.arrays.unit_core / model.arrays.core_scale
    elif weights is not None:
        loadings[0] = loadings[0] * weights[:, None]
    return residual_sums(stream, core, loadings)


@RESIDUALS
def residuals(model: Results, part: str = "full") -> xr.Dataset:
    """The residual after preprocessing, over observed cells. One read of the cube.

    Parameters
    ----------
    model : Model
    part : {"full", "covariate", "shrunk"}
        The loadings that make the fit: A, G or the best estimate.

    Returns
    -------
    xarray.Dataset
        ``relative_error`` is ‖Ŷ − Y‖ / ‖Y‖, so its square is the share of variance that is left. Along
        each mode, ``MODE_unexplained`` is the fraction of that row's sum of squares that is left, and
        ``MODE_mean_square`` is its squared residual for each cell.

    Examples
    --------
    >>> left = stefa.residuals(stefa.fit("sample_data/global_winds.nc"), "shrunk")
    >>> left["time_unexplained"].shape
    (132,)
    """
    sums, cells = _sums(model, part), np.prod(list(model.sizes.values()))
    observed = cells * model.needs_data("The residual").solution.compressed.observed_share
    found: dict[str, Any] = {"relative_error": np.sqrt(sums[0][0].sum() / sums[0][1].sum())}
    for mode, (left, size) in zip(model.modes, sums, strict=True):
        found[f"{mode}_unexplained"] = (
            mode,
            np.divide(left, size, out=np.full_like(left, np.nan), where=size > 0),
        )
        found[f"{mode}_mean_square"] = mode, left * len(left) / observed
    return xr.Dataset(found, {mode: model.layout[mode].values for mode in model.modes})


def without_covariates(model: Results) -> Recipe:
    """The recipe of plain Tucker at the model's ranks."""
    recipe = model.recipe
    for mode in model.covariates:
        recipe = recipe.with_mode(mode, covariates=[])
    return recipe


def plain_tucker(model: Results) -> Results:
    """The fit at the same ranks with no covariates."""
    return Results.of(in_memory(model, "Plain Tucker").pipeline.run(without_covariates(model)))


@TUCKER_COMPARISON
def compare_tucker(model: Results) -> xr.Dataset:
    """The model beside plain Tucker at the same ranks.

    Both are scored on the data that they were fitted to, which favours the one with more parameters.
    ``compare_eof`` scores on unseen data.

    Parameters
    ----------
    model : Model
        A model with its data in memory.

    Returns
    -------
    xarray.Dataset
        Along ``fit``: the fraction of variance ``explained`` and the count of free ``parameters``. For
        each mode with covariates, ``MODE_tucker`` holds the loadings of plain Tucker.

    Examples
    --------
    >>> found = stefa.compare_tucker(stefa.fit("sample_data/stations.csv"))
    >>> found["fit"].values.tolist()
    ['STEFA, from G', 'STEFA, from A', 'Plain Tucker']
    """
    tucker = plain_tucker(model)

    def parameters(rows: dict[str, int]) -> int:
        return model.arrays.core.size + sum(rank * (rows[mode] - rank) for mode, rank in model.ranks.items())

    fits = {
        "STEFA, from G": (residuals(model, "covariate"), parameters(model.sizes | model.J)),
        "STEFA, from A": (residuals(model), parameters(model.sizes)),
        "Plain Tucker": (residuals(tucker), parameters(model.sizes)),
    }
    found: dict[str, Any] = {
        "explained": ("fit", [1 - float(left["relative_error"]) ** 2 for left, _ in fits.values()]),
        "parameters": ("fit", [count for _, count in fits.values()]),
    }
    for mode in model.covariates:
        found[f"{mode}_tucker"] = tucker.loadings(mode)
    return xr.Dataset(found, {"fit": list(fits)})


def aligned(loadings: Array, target: xr.DataArray) -> xr.DataArray:
    """Other loadings, turned as a whole to lie closest to the target's factors; NaN past their rank."""
    rank = min(loadings.shape[1], target.shape[1])
    left, _, right = np.linalg.svd(loadings.T @ target.values[:, :rank], full_matrices=False)
    turned = np.full(target.shape, np.nan)
    turned[:, :rank] = loadings @ left @ right
    return target.copy(data=turned)


def observed_and_fitted(model: Results, mode: str, label: Any, part: str = "full") -> xr.Dataset:
    """One row of the cube, such as a place, as ``observed`` and ``fitted``, in the original units.

    Parameters
    ----------
    model : Model
        A model with its data.
    mode : str
    label
        The row's label along that mode.
    part : {"full", "covariate", "shrunk"}
        The loadings that make the fit: A, G or the best estimate.

    Returns
    -------
    xarray.Dataset
        ``observed`` and ``fitted``, along the other modes.

    Examples
    --------
    >>> model = stefa.fit("sample_data/central_america.nc")
    >>> stefa.observed_and_fitted(model, "variable", "ozone")["fitted"].dims
    ('location', 'time')
    """
    axis = a_model(model).axis(mode)
    cube = model.needs_data("The observed series").plan.prepared.cube
    try:
        row = int(np.arange(cube.shape[axis])[cube.indexes[mode].get_loc(label)].item())
    except (KeyError, TypeError, ValueError):
        raise unknown(mode, label, cube[mode].values) from None
    index = tuple(slice(row, row + 1) if m == axis else ALL for m in range(cube.ndim))
    core = model.arrays.core[whole_along(index, *map(model.axis, model.ranks))]
    fitted = model.scaling.restore(expand(core, crop_rows(model.arrays.all_loadings(part), index)), index)
    observed = cube[index].compute()
    return xr.Dataset({"observed": observed, "fitted": observed.copy(data=fitted)}).isel({mode: 0})
