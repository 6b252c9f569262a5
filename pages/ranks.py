"""Ranks and J: the evidence for each choice. A click on a point applies it."""

from typing import Any

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.topics import answered, explain, present
from pages.parts.controls.widgets import pick, pick_mode, section, several, toolbar
from pages.parts.frame.mode_controls import set_rank
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core.topics import choosing
from stefa_core.workbench import choices


def _on_click(session: Session, apply: Any) -> Any:
    """A saved model cannot change."""
    return apply if session.model.has_data else None


def _eigenvalues(session: Session, mode: str) -> None:
    if not answered(session, topic := choosing.Eigenvalues(session.model, mode)):
        return
    rules = topic.by_rule()
    best = rules.pop("auto")[1]
    may_change = session.model.has_data and not session.model.recipe.modes[mode].pooled
    with st.container(horizontal=True, vertical_alignment="center"):
        st.text(" ".join(topic.recommendation()), width="stretch")
        if may_change and best != session.model.ranks.get(mode):
            st.button(f"Use rank {best}", type="primary", on_click=set_rank, args=(session, mode, "auto"))
    clicked = _on_click(session, lambda rank: set_rank(session, mode, int(rank)))
    chart(session, topic.plot(), clicked=clicked if may_change else None)
    for warning in topic.warnings():
        st.warning(md(warning), icon=":material/warning:")
    with section(session, "Other rules", "rank rules"):
        st.text(" ".join(topic.other_rules()))
        if may_change:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.caption("Click a point to use that rank, or take a rule's:", width="content")
                for name, rank in rules.values():
                    st.button(f"{name}: {rank}", on_click=set_rank, args=(session, mode, rank))
        explain(topic)


def _hidden_cells(session: Session, mode: str) -> None:
    topic = choosing.RankSweep(session.model, mode)
    if answered(session, topic, at_once=session.facts.is_small, follows=True):
        present(session, topic, clicked=_on_click(session, lambda rank: set_rank(session, mode, int(rank))))


def _orders(session: Session, mode: str) -> None:
    model = session.model
    covariates, topic = model.covariates[mode], choosing.OrderSweep(model, mode)
    if model.has_data:
        offered = {kind: topic.basis_names[kind] for kind in choices(model, mode).bases}
        usual = list(dict.fromkeys([covariates.basis.kind, "bspline", "legendre"]))[:2]
        # The plot keeps its bases when a click changes the model's, and always has the one in use.
        kept = session.view.get(f"bases_{mode}", "").split(",")
        chosen = [kind for kind in kept if kind in offered] or usual
        bases = list(dict.fromkeys([*chosen, covariates.basis.kind]))
        with section(session, "Bases and folds", "order sweep"), toolbar():
            several(
                "Bases",
                offered,
                bases,
                lambda kinds: session.view.update({f"bases_{mode}": ",".join(kinds)}),
                f"bases {mode}",
            )
            folds = {
                False: "At random",
                True: "In spatial blocks" if session.facts.rows(mode).on_map else "In blocks",
            }
            hint = "Blocks ask how well the basis bridges a hole in the data, and favour a lower J."
            blocks = pick(session, "blocks", "Rows held out", folds, buttons=True, help=hint)
        topic = topic.asking(bases=tuple(bases), blocks=blocks)
    if not answered(session, topic, at_once=session.facts.is_small, follows=True):
        return

    def apply(choice: Any) -> None:
        basis, order, interactions = choice
        session.view.setdefault(f"bases_{mode}", ",".join(bases))
        session.change_mode(mode, basis=basis, order=int(order), interactions=bool(interactions))

    present(session, topic, clicked=_on_click(session, apply))
    if model.has_data:
        st.caption("Click a point to use it.")


def show(session: Session) -> None:
    model = session.model
    with toolbar():
        mode = pick_mode(session, model.modes, default=session.facts.leading_mode)
        views = {"eigenvalues": "Rank: eigenvalues"}
        if mode in model.covariates and model.covariates[mode].basis.numeric:
            views["orders"] = "J: held-out error"
        if mode in model.ranks:
            views["hidden"] = "Rank: held-out error"
        view = pick(session, "evidence", "Evidence", views, buttons=True)
    {"eigenvalues": _eigenvalues, "hidden": _hidden_cells, "orders": _orders}[view](session, mode)


if __name__ == "__main__":
    page(show)
