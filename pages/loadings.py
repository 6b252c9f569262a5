"""Loadings: maps, surfaces, heatmaps and curves, and the coefficients and core behind them."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.topics import present
from pages.parts.controls.widgets import pick, pick_mode, toolbar
from pages.parts.frame import sources
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core import Model
from stefa_core.topics import Topic, loadings

_PARTS = {"shrunk": "Best estimate", "covariate": "G", "residual": "Γ", "full": "A"}
_PART_HELP = (
    "G is the smooth part that the covariates explain, Γ is the rest, and A is their sum. "
    "The best estimate adds to G only as much of Γ as stands above the noise."
)
_VIEWS = {"maps": "Maps", "surfaces": "3-D", "heatmap": "Heatmap", "profiles": "Profiles"}


def _views(session: Session, mode: str) -> dict[str, str]:
    model, whole = session.model, not session.recipe.data.select
    views = {view: _VIEWS[view] for view in loadings.views_of(model, mode)}
    if mode in model.covariates:
        views |= {"parts": "G, Γ and A", "curves": "Curves", "coefficients": "Coefficients"}
    return (
        views | {"core": "Core"} | ({"truth": "Truth"} if session.analysis.source.simulated and whole else {})
    )


def _topic(model: Model, mode: str, view: str, part: str, factor: int, covariate: str) -> Topic:
    match view:
        case "parts":
            return loadings.Parts(model, mode, factor)
        case "curves":
            return loadings.Curves(model, mode, covariate)
        case "coefficients":
            return loadings.Coefficients(model, mode)
        case "core":
            return loadings.Core(model)
    return loadings.Loadings(model, mode, view, part)


def _truth(session: Session, mode: str, part: str) -> None:
    truth = sources.simulation().loadings[sources.SIMULATED_MODES.index(mode)]
    chart(session, loadings.Loadings(session.model, mode, "profiles", part).beside_truth(truth))
    st.caption(
        "Loadings are defined only up to a rotation, so the true ones are turned to match the estimates."
    )


def show(session: Session) -> None:
    model = session.model
    part = session.facts.best_part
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
    if view == "truth":
        _truth(session, mode, part)
    else:
        present(session, _topic(model, mode, view, part, factor, covariate))


if __name__ == "__main__":
    page(show)
