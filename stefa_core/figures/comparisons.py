"""Figures of a model beside other fits: plain Tucker, or a named one."""

import numpy as np

from stefa_core.analysis.diagnostics.fit_quality import aligned
from stefa_core.analysis.factors.identity import factor_title
from stefa_core.analysis.factors.shares import BEST, best_part, empty_factors, factor_shares
from stefa_core.analysis.store import derived
from stefa_core.engine.tensor import Array
from stefa_core.figures.blanks import blanked
from stefa_core.figures.panels import mode_plot
from stefa_core.figures.theme import Plot, sentence_case, slug
from stefa_core.results import Results


def beside(model: Results, mode: str, other: Array, name: str, part: str = "covariate") -> Plot:
    """The first factors beside another fit's loadings, turned to lie closest to them."""
    ours = model.loadings(mode, part)
    pairs = (("this fit", ours.values), (name, aligned(other, ours).values))
    factors = np.flatnonzero(~empty_factors(model, mode))[: min(3, other.shape[1])]
    columns = {
        f"Factor {r + 1}, {label}": blanked(model, mode, values[:, r])
        for r in factors
        for label, values in pairs
    }
    return mode_plot(
        slug(mode, "beside", name, "best" if part == BEST else ""),
        f"{sentence_case(mode)} loadings beside {name}",
        model.layout,
        mode,
        columns,
        "Loading",
        most_columns=2,
    )


@derived
def own_factors(model: Results, mode: str, name: str) -> Plot:
    """A fit's first factors as it has them: in its own order and with its own signs."""
    loadings, shares = model.loadings(mode, best_part(model)).values, factor_shares(model, mode)
    columns = {
        f"{factor_title(model, r + 1, mode)}, {shares[r]:.1%}": blanked(model, mode, loadings[:, r])
        for r in np.flatnonzero(~empty_factors(model, mode))[:3].tolist()
    }
    title = f"{sentence_case(mode)} loadings of {name}"
    return mode_plot(slug(mode, "of", name), title, model.layout, mode, columns, "Loading")
