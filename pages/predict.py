"""Predict: the cube at new places, subjects or times, its gaps filled, and how well those work."""

import warnings

import streamlit as st

from pages.parts.controls.topics import answered, explain, present, say
from pages.parts.controls.widgets import pick, pick_mode, toolbar
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from pages.parts.predict import filled, places, predicted
from stefa_core.topics import prediction
from stefa_core.workbench import predicting

# The page shows this warning to the visitor. It has no place in the server's log.
warnings.filterwarnings("ignore", ".*swings? wildly")

_METHODS = {"field": "Field", "kriging": "Kriging", "kernel": "Basis + kernel", "sieve": "Basis alone"}
_METHOD_HELP = (
    "Field kriges the factors and the local detail that they leave, so it needs the data. "
    "Kriging interpolates the factors alone. Both give intervals. Basis alone evaluates the smooth "
    "functions. Basis + kernel, the paper's way, adds a local average of Γ."
)


def _method(session: Session, mode: str) -> str:
    """The method to use. The first that is possible is the default."""
    methods = dict(_METHODS)
    if not session.facts.field_is_possible(mode):
        del methods["field"]
    return pick(session, "method", "Method", methods, buttons=True, help=_METHOD_HELP)


def _predict(session: Session, mode: str, how: str, method: str) -> None:
    if how != "grid":
        rows = places.uploaded(session, mode) if how == "upload" else places.typed_in(session, mode)
        if not rows.empty:
            predicted.show(session, mode, rows, method, {}, grid=False)
    elif places.has_grid(session, mode):
        with toolbar():
            rows = places.on_grid(session)
            select = predicted.selection(session, len(rows))
        predicted.show(session, mode, rows, method, select, grid=True)


def _skill(session: Session, mode: str) -> None:
    skill = prediction.Skill(session.model, mode)
    if answered(session, skill):
        present(session, skill)
    suggestion = prediction.SuggestedRanks(session.model, mode)
    if suggestion.obstacle():
        return
    explain(suggestion)
    if answered(session, suggestion):
        say(suggestion)
        if session.model.has_data:
            st.button("Use these", on_click=session.revise, args=(suggestion.applied_to, mode))


def show(session: Session) -> None:
    model = session.model
    has_gaps = predicting.has_gaps(model) or prediction.FillSkill(model).is_known
    if not model.covariates and not has_gaps:
        st.info("Prediction needs a mode with covariates. Give one some in the sidebar.")
        return
    with toolbar():
        mode, ways = "", {}
        if model.covariates:
            mode = pick_mode(session, model.covariates)
            ways = {
                "type": "Click or type" if places.is_clickable(session, mode) else "Type",
                "upload": "Upload",
            }
            ways |= {"grid": "Finer grid"} if places.has_positions(session, mode) else {}
            ways |= {"skill": "Held-out rows (skill)"}
        ways |= {"gaps": "Gaps (filled data)"} if has_gaps else {}
        how = pick(session, "at", "Predict at", ways, buttons=True)
        method = "" if how in ("skill", "gaps") else _method(session, mode)
    if how == "gaps":
        filled.show(session)
    elif how == "skill":
        _skill(session, mode)
    else:
        _predict(session, mode, how, method)


if __name__ == "__main__":
    page(show)
