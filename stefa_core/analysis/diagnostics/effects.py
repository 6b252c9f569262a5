"""What one covariate does to the rest of the cube."""

import numpy as np
import xarray as xr

from stefa_core.analysis.arguments import a_model
from stefa_core.analysis.store import Stored, derived
from stefa_core.engine.sphere import unwrap
from stefa_core.engine.tensor import Array, along, expand
from stefa_core.errors import InputError, unknown
from stefa_core.results import Results

EFFECTS = Stored("covariate_effect")
_MOST_ROWS = 2000


def _contrasts(model: Results, mode: str) -> dict[str, tuple[str, list[float] | list[str], Array]]:
    """For each effect: its covariate, the values that it is set to, and their weights."""
    covariates = model.covariates_of(mode, "covariate effects")
    contrasts: dict[str, tuple[str, list[float] | list[str], Array]] = {}
    for term in covariates.basis.numeric:
        values = covariates.columns[term.name]
        low, high = np.quantile(unwrap(values) if term.longitude else values, [0.1, 0.9])
        contrasts[f"{term.name}: {high:.5g} against {low:.5g}"] = term.name, [high, low], np.array([1, -1])
    for category in covariates.basis.categorical:
        for level, weights in zip(category.levels, np.eye(len(category.levels)), strict=True):
            contrasts[f"{category.name} = {level}"] = (
                category.name,
                list(category.levels),
                weights - weights.mean(),
            )
    return contrasts


def effect_names(model: Results, mode: str) -> list[str]:
    """The effects that ``covariate_effect`` can show: one for each number, and one for each category.

    Parameters
    ----------
    model : Model
    mode : str
        A mode with covariates.

    Returns
    -------
    list of str

    Examples
    --------
    >>> stefa.effect_names(stefa.fit("sample_data/global_winds.nc"), "location")[0]
    'lat: 75 against -75'
    """
    return list(_contrasts(a_model(model), mode))


def covariate_effect(model: Results, mode: str, effect: str) -> xr.DataArray:
    """The slice of the cube that goes with one effect, over the other modes, in preprocessed units.

    A category is set against the mean of its covariate's categories, and a number's 90th percentile
    against its 10th, averaged over the other covariates.

    Parameters
    ----------
    model : Model
    mode : str
        A mode with covariates.
    effect : str
        One of ``effect_names``.

    Returns
    -------
    xarray.DataArray
        Along the cube's other modes.

    Examples
    --------
    >>> model = stefa.fit("sample_data/global_winds.nc")
    >>> north_against_south = stefa.effect_names(model, "location")[0]
    >>> stefa.covariate_effect(model, "location", north_against_south).dims
    ('variable', 'time')
    """
    contrasts = _contrasts(a_model(model), mode)
    if effect not in contrasts:
        raise unknown("effect", effect, contrasts)
    EFFECTS.mark(model, mode=mode, effect=effect)
    axis, loadings = model.axis(mode), model.arrays.all_loadings("covariate")
    loadings[axis] = effect_on_loadings(model, mode, effect)[None]
    others = [other for other in model.modes if other != mode]
    return model.labelled(expand(model.arrays.core, loadings).squeeze(axis), others, effect)


@derived
def effect_on_loadings(model: Results, mode: str, effect: str) -> Array:
    """How much one of ``effect_names`` changes each factor's G, (R,)."""
    covariates = model.covariates[mode]
    name, values, weights = _contrasts(model, mode)[effect]
    rows = {key: column[:: 1 + len(column) // _MOST_ROWS] for key, column in covariates.columns.items()}
    designs = [
        covariates.basis.design(rows | {name: np.full(len(rows[name]), value)}).mean(axis=0)
        for value in values
    ]
    return np.asarray(weights @ np.array(designs) @ model.coefficients(mode).values)


def effect_share(model: Results, mode: str, effect: str) -> float:
    """The root mean square of an effect's slice, over that of the preprocessed cube."""
    values = covariate_effect(model, mode, effect).values
    if model.scaling.weights is not None and model.axis(mode):
        values = values * along(model.scaling.weights, 0, values.ndim)
    cells = np.prod(list(model.sizes.values()))
    return float(np.sqrt(np.mean(values**2) * cells / model.arrays.total))


def is_network(effect: xr.DataArray) -> bool:
    """Whether a slice is a square matrix over one set of labels."""
    if effect.ndim != 2 or len(effect) < 3:
        return False
    rows, columns = (set(effect[dim].values.tolist()) for dim in effect.dims)
    return rows == columns


def communities(effect: xr.DataArray) -> xr.DataArray:
    """Split a square slice's labels in two, 1 and 2, by the leading eigenvector of its centred matrix.

    Parameters
    ----------
    effect : xarray.DataArray
        A matrix with the same labels on both axes, such as ``covariate_effect`` gives for networks.

    Returns
    -------
    xarray.DataArray
        1 or 2 for each label. The first label is in community 1.

    Examples
    --------
    >>> import xarray as xr
    >>> links = [[1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    >>> network = xr.DataArray(links, {"source": list("abcd"), "target": list("abcd")})
    >>> stefa.communities(network).values.tolist()
    [1, 2, 1, 2]
    """
    if not isinstance(effect, xr.DataArray) or not is_network(effect):
        raise InputError("Communities need a square slice with the same labels on both axes.")
    rows, columns = effect.dims
    matrix = effect.sel({columns: effect[rows].values}).values
    matrix = matrix + matrix.T
    matrix = matrix - matrix.mean(axis=0) - matrix.mean(axis=1, keepdims=True) + matrix.mean()
    side = np.linalg.eigh(matrix)[1][:, -1] > 0
    return xr.DataArray(np.where(side == side[0], 1, 2), {rows: effect[rows].values}, [rows], "community")
