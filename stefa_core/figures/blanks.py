"""Places that a map leaves blank."""

import numpy as np

from stefa_core.analysis.factors.shares import shown_loadings
from stefa_core.cube.places import has_map
from stefa_core.engine.tensor import Array, unfold
from stefa_core.results import Results

# G + Γ is zero only as nearly as the fit has converged.
_NEGLIGIBLE = 1e-6


def never_varying(model: Results) -> Array:
    """The places whose series are constant. Centring leaves them zero, and so are their rows of A."""
    if "location" in model.ranks:
        rows = shown_loadings(model, "location", "full")
    else:
        rows = unfold(model.arrays.core, model.axis("location"))
    size = np.abs(rows, order="F").max(axis=1)
    return np.asarray(size <= _NEGLIGIBLE * size.max())


def blanked(model: Results, mode: str, values: Array) -> Array:
    """Values (I,) or (I, R) along a mode, with NaN at a map's places that never vary."""
    return np.where(never_varying(model), np.nan, values.T).T if has_map(model.layout, mode) else values
