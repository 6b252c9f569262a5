"""G as a function of its covariates, between the rows that were fitted."""

import numpy as np
import pandas as pd

from stefa_core.engine.sphere import unwrap
from stefa_core.engine.tensor import Array
from stefa_core.errors import unknown
from stefa_core.results import Results

_POINTS = 80
_AVERAGED_ROWS = 150


def smooth_at(model: Results, mode: str, columns: dict[str, Array]) -> Array:
    """Φ(x)·B at any covariates, shape (rows, R)."""
    return (
        model.covariates_of(mode, "loading function").basis.design(columns) @ model.coefficients(mode).values
    )


def covariate_values(model: Results, mode: str, covariate: str) -> Array:
    columns = model.covariates_of(mode, "loading curves").columns
    if covariate not in columns:
        raise unknown(f"covariate of {mode}", covariate, columns)
    values = columns[covariate]
    return unwrap(values) if covariate == "lon" and values.dtype.kind == "f" else values


def loading_curves(model: Results, mode: str, covariate: str) -> pd.DataFrame:
    """Each factor's G along one covariate, a column per factor.

    The other covariates are averaged over the rows nearest each value, so that the curve stays where
    there are data.
    """
    values, columns = covariate_values(model, mode, covariate), model.covariates[mode].columns
    factors = np.arange(1, model.ranks[mode] + 1)
    levels = np.unique(values)
    if values.dtype.kind != "f" or (len(columns) > 1 and len(levels) <= len(values) / 4):
        means = pd.DataFrame(model.loadings(mode).values, columns=factors).groupby(values).mean()
        return means.rename_axis(covariate)
    grid = np.linspace(levels[0], levels[-1], _POINTS)
    near = np.argsort(np.abs(values - grid[:, None]), axis=1)[:, : _AVERAGED_ROWS if len(columns) > 1 else 1]
    rows = {name: column[near.ravel()] for name, column in columns.items()}
    curves = smooth_at(model, mode, rows | {covariate: np.repeat(grid, near.shape[1])})
    return pd.DataFrame(curves.reshape(*near.shape, -1).mean(axis=1), pd.Index(grid, name=covariate), factors)
