"""Loadings: maps, surfaces, heatmaps and curves, and the coefficients and core behind them."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.widgets import pick, pick_mode, toolbar
from pages.parts.frame import sources
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core import Model
from stefa_core.figures import Plot, loadings, surfaces

_PARTS = {"shrunk": "Best estimate", "covariate": "G", "residual": "Γ", "full": "A"}
_PART_HELP = (
    "G is the smooth part that the covariates explain, Γ is the rest, and A is their sum. "
    "The best estimate adds to G only as much of Γ as stands above the noise."
)
_PART_CAPTIONS = {
    "shrunk": "Loadings have no units.",
    "covariate": "The shares are those of the smooth part (G) alone, which holds less than the best "
    "estimate. Each factor's G has a mean square of 1.",
    "residual": "Γ is what the covariates leave of each loading: real detail, and noise.",
    "full": "The shares are those of A, which fits the noise in Γ too, and so holds more than the best "
    "estimate.",
}
_CAPTIONS = {
    "parts": "Structure in Γ is something that the covariates cannot describe, such as mountains.",
    "curves": "Each curve is G along this covariate, averaged over the others. The dots are the "
    "rows' own loadings (A), so their scatter is the other covariates and Γ.",
    "coefficients": "G is the sum of the basis functions times these coefficients.",
    "core": "The core says how strongly each combination of factors, one from each mode, is present.",
    "truth": "Loadings are defined only up to a rotation, so the true ones are turned to match "
    "the estimates.",
}


def _views(session: Session, mode: str) -> dict[str, str]:
    model, whole = session.model, not session.recipe.data.select
    if session.outline.rows(mode).on_map:
        views = {"maps": "Maps", "surfaces": "3-D"}
    else:
        views = {"heatmap": "Heatmap", "profiles": "Profiles"}
        views = dict(reversed(views.items())) if mode == "time" else views
    if mode in model.covariates:
        views |= {"parts": "G, Γ and A", "curves": "Curves", "coefficients": "Coefficients"}
    return (
        views | {"core": "Core"} | ({"truth": "Truth"} if session.analysis.source.simulated and whole else {})
    )


def _plot(model: Model, mode: str, view: str, part: str, factor: int, covariate: str) -> Plot:
    match view:
        case "maps":
            return surfaces.maps(model, part)
        case "surfaces":
            return surfaces.reliefs(model, part)
        case "heatmap":
            return loadings.heatmap(model, mode, part)
        case "profiles":
            return loadings.profiles(model, mode, part)
        case "parts":
            return loadings.parts(model, mode, factor)
        case "curves":
            return loadings.curves(model, mode, covariate)
        case "coefficients":
            return loadings.coefficients(model, mode)
        case "truth":
            truth = sources.simulation().loadings[sources.SIMULATED_MODES.index(mode)]
            return loadings.against_truth(model, mode, truth, part)
    return loadings.core(model)


def show(session: Session) -> None:
    model = session.model
    part = session.outline.best_part
    factor, covariate = 1, ""
    with toolbar():
        mode = pick_mode(session, model.ranks)
        view = pick(session, "show", "Show", _views(session, mode), buttons=True)
        if mode in model.covariates and view not in ("parts", "curves", "coefficients", "core"):
            part = pick(session, "part", "Part", _PARTS, buttons=True, help=_PART_HELP)
        if view == "parts":
            factor = pick(
                session, "factor", "Factor", {r: str(r) for r in range(1, model.ranks[mode] + 1)}, width=100
            )
        if view == "curves":
            covariate = pick(
                session,
                "covariate",
                "Covariate",
                {name: name for name in model.covariates[mode].columns},
                width=160,
            )
    chart(session, _plot(model, mode, view, part, factor, covariate))
    st.caption(_CAPTIONS.get(view) or _PART_CAPTIONS[part if model.covariates else "shrunk"])


if __name__ == "__main__":
    page(show)
