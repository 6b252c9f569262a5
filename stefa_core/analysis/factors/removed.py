"""The terms that preprocessing takes out of every series, for analyses that must allow for them."""

import numpy as np

from stefa_core.engine.tensor import Array
from stefa_core.results import Results


def removed_terms(model: Results, mode: str) -> Array:
    """A column for each mean and trend that was removed along a mode, (I, terms). There may be none."""
    scaling = model.scaling
    terms = np.empty((model.sizes[mode], 0))
    if model.axis(mode) != scaling.axis:
        return terms
    if scaling.means is not None:
        terms = np.column_stack([terms, scaling.season[:, None] == np.unique(scaling.season)])
    if scaling.slope is not None:
        terms = np.column_stack([terms, scaling.clock])
    return terms


def removed_span(model: Results, mode: str) -> Array:
    """Orthonormal columns that span ``removed_terms``."""
    return np.asarray(np.linalg.qr(removed_terms(model, mode))[0])
