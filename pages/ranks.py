"""Ranks and J: the evidence for each choice. A click on a point applies it."""

from typing import Any

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.widgets import pick, pick_mode, several, toolbar
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from pages.parts.frame.sidebar import set_rank
from pages.parts.frame.waiting import answer, is_small
from stefa_core import order_sweep, rank_rules, rank_sweep
from stefa_core.figures import choosing
from stefa_core.workbench import analyses, choices, words

_WHY_RULES_DIFFER = (
    "The two ratio rules look for the largest drop, so they stop at the strongest few factors. "
    "The noise edge "
    "counts all that white noise cannot explain, which on real fields is an upper bound. Automatic takes the "
    "edge where it finds a floor of noise, and otherwise most of the variance."
)


def _on_click(session: Session, apply: Any) -> Any:
    """A saved model cannot change, and some marks stand for nothing to apply."""
    if not session.model.has_data:
        return None
    return lambda point: apply(point["customdata"]) if point.get("customdata") is not None else None


def _eigenvalues(session: Session, mode: str) -> None:
    model = session.model
    if (rules := answer(session, "Find the eigenvalues", rank_rules, mode, at_once=True)) is None:
        return
    chart(
        session,
        choosing.eigenvalue_plot(model, mode, rules),
        clicked=_on_click(session, lambda rank: set_rank(session, mode, int(rank))),
    )
    if model.has_data:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption("Click a point to use that rank, or take a rule's:", width="content")
            for rule, name in analyses.RULES.items():
                rank = int(rules["answer"].sel(rule=rule))
                st.button(
                    f"{name}: {rank}",
                    on_click=set_rank,
                    args=(session, mode, "auto" if rule == "auto" else rank),
                )
    st.caption(md(f"{_WHY_RULES_DIFFER} {words.SMOOTH_SHARES * bool(model.covariates)}"))
    if cap := words.rank_cap(model, mode):
        st.info(md(cap))
    if warning := " ".join(
        filter(None, (words.mean_dominates(model, rules), words.ties(model, mode, rules)))
    ):
        st.warning(md(warning))


def _hidden_cells(session: Session, mode: str) -> None:
    st.caption(
        "A tenth of the cells are hidden, and each rank tries to predict them. This assumes nothing "
        "about the noise."
    )
    sweep = answer(session, "Try the ranks", rank_sweep, mode, at_once=is_small(session), follows=True)
    if sweep is not None:
        clicked = _on_click(session, lambda rank: set_rank(session, mode, int(rank)))
        chart(session, choosing.rank_sweep_plot(session.model, mode, sweep), clicked=clicked)


def _orders(session: Session, mode: str) -> None:
    model = session.model
    covariates, blocks = model.covariates[mode], False
    bases: list[str] = []
    if model.has_data:
        offered = {kind: choosing.BASIS_NAMES[kind] for kind in choices(model, mode).bases}
        usual = list(dict.fromkeys([covariates.basis.kind, "bspline", "legendre"]))[:2]
        # The plot keeps its bases when a click changes the model's.
        bases = [kind for kind in session.kept.setdefault(f"bases {mode}", usual) if kind in offered] or usual
        with toolbar():
            several(
                "Bases",
                offered,
                bases,
                lambda kinds: session.kept.update({f"bases {mode}": kinds}),
                f"bases {mode}",
            )
            folds = {
                False: "At random",
                True: "In spatial blocks" if session.outline.rows(mode).on_map else "In blocks",
            }
            hint = "Blocks ask how well the basis bridges a hole in the data, and favour a lower J."
            blocks = pick(session, "blocks", "Rows held out", folds, buttons=True, help=hint)
    sweep = answer(
        session,
        "Try the bases",
        order_sweep,
        mode,
        at_once=is_small(session),
        follows=True,
        bases=bases,
        blocks=blocks,
    )
    if sweep is None:
        return

    def apply(choice: Any) -> None:
        basis, order, interactions = choice.values() if isinstance(choice, dict) else choice
        session.change_mode(mode, basis=basis, order=int(order), interactions=bool(interactions))

    chart(session, choosing.order_sweep_plot(model, mode, sweep), clicked=_on_click(session, apply))
    st.text(f"{words.best_order(sweep)} Click a point to use it.")
    st.caption(
        "The error on fitted rows always falls with J, so choose by the rows held out. Whiskers are "
        "standard errors over the folds."
    )


def show(session: Session) -> None:
    model = session.model
    with toolbar():
        mode = pick_mode(session, model.modes)
        views = {"eigenvalues": "Rank: eigenvalues"} | (
            {"hidden": "Rank: held-out error"} if mode in model.ranks else {}
        )
        views |= (
            {"orders": "J: held-out error"}
            if mode in model.covariates and model.covariates[mode].basis.numeric
            else {}
        )
        view = pick(session, "evidence", "Evidence", views, buttons=True)
    {"eigenvalues": _eigenvalues, "hidden": _hidden_cells, "orders": _orders}[view](session, mode)


if __name__ == "__main__":
    page(show)
