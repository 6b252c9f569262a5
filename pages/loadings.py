"""Loadings: maps, surfaces, heatmaps and curves, and the coefficients and core behind them."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.topics import answered, present
from pages.parts.controls.widgets import pick, pick_mode, toolbar
from pages.parts.frame import sources
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core.topics import Topic, loadings, prediction

_PARTS = {"shrunk": "Best estimate", "covariate": "G", "residual": "Γ", "full": "A"}
_PART_HELP = (
    "G is the smooth part that the covariates explain, Γ is the rest, and A is their sum. "
    "The best estimate adds to G only as much of Γ as stands above the noise."
)
_VIEWS = {"maps": "Maps", "surfaces": "3-D", "heatmap": "Heatmap", "profiles": "Profiles"}
_VIEWS |= {"hovmoeller": "Hovmöller", "pairs": "One against another"}


def _views(session: Session, mode: str) -> dict[str, str]:
    model, whole = session.model, not session.recipe.data.select
    views = {view: _VIEWS[view] for view in loadings.views_of(model, mode)}
    if "pairs" in views:
        views["profiles"] = "Largest"
    if mode == session.facts.leading_mode and not prediction.Regions(model).why_not():
        views |= {"regions": "Regions"}
    if mode in model.covariates:
        views |= {"parts": "G, Γ and A", "curves": "Curves", "coefficients": "Coefficients"}
    return (
        views | {"core": "Core"} | ({"truth": "Truth"} if session.analysis.source.simulated and whole else {})
    )


def _factor(session: Session, mode: str, name: str, label: str, default: int = 1) -> int:
    numbers = {number: str(number) for number in range(1, session.model.ranks[mode] + 1)}
    return pick(session, name, label, numbers, default, width=100)


def _part(session: Session, mode: str, view: str) -> str:
    if mode not in session.model.covariates:
        return session.facts.best_part
    parts = {part: label for part, label in _PARTS.items() if (view, part) != ("hovmoeller", "residual")}
    return pick(session, "part", "Part", parts, buttons=True, help=_PART_HELP)


def _topic(session: Session, mode: str, view: str) -> Topic:
    """The topic of a view, with the controls that only this view needs."""
    model = session.model
    match view:
        case "parts":
            return loadings.Parts(model, mode, _factor(session, mode, "factor", "Factor"))
        case "curves":
            # A map already shows latitude and longitude, so any other covariate comes first.
            columns = sorted(model.covariates[mode].columns, key=lambda name: name in ("lat", "lon"))
            names = {name: name for name in columns}
            return loadings.Curves(model, mode, pick(session, "covariate", "Covariate", names, width=160))
        case "coefficients":
            return loadings.Coefficients(model, mode)
        case "regions":
            return prediction.Regions(model)
        case "core":
            return loadings.Core(model)
    part = _part(session, mode, view)
    if view == "pairs":
        pair = _factor(session, mode, "across", "Across"), _factor(session, mode, "up", "Up", 2)
        return loadings.Loadings(model, mode, view, part, pair=pair)
    ranges = loadings.factor_ranges(model, mode) if view in ("maps", "profiles") else {1: ""}
    return loadings.Loadings(model, mode, view, part, pick(session, "first", "Factors", ranges, buttons=True))


def _truth(session: Session, mode: str, part: str) -> None:
    truth = sources.simulation().loadings[sources.SIMULATED_MODES.index(mode)]
    chart(session, loadings.Loadings(session.model, mode, "profiles", part).beside_truth(truth))
    st.caption(
        "Loadings are defined only up to a rotation, so the true ones are turned to match the estimates."
    )


def show(session: Session) -> None:
    with toolbar():
        mode = pick_mode(session, session.model.ranks)
        view = pick(session, "show", "Show", _views(session, mode), buttons=True)
        chosen = _part(session, mode, view) if view == "truth" else _topic(session, mode, view)
    if isinstance(chosen, str):
        _truth(session, mode, chosen)
    elif view != "regions" or answered(session, chosen):
        present(session, chosen)


if __name__ == "__main__":
    page(show)
