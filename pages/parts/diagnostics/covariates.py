"""The Diagnostics page's views of the covariates: their tests, what they missed, and what they do."""

from dataclasses import replace

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.topics import answered, explain, present, say
from pages.parts.controls.widgets import pick, pick_row, switch, toolbar
from pages.parts.frame.session import Session
from stefa_core import Recipe, effect_names
from stefa_core.topics import covariates
from stefa_core.workbench import listing

_MOST_LISTED = 8
_USUAL_GROUPS = 4


def tests(session: Session, mode: str) -> None:
    present(session, covariates.CovariateShare(session.model, mode))
    topic = covariates.CovariateTests(session.model, mode)
    if answered(session, topic, at_once=session.facts.is_small):
        present(session, topic)


def _add_covariate(session: Session, mode: str, name: str) -> None:
    def added(recipe: Recipe) -> Recipe:
        asked = recipe.modes[mode].covariates if mode in recipe.modes else None
        names = session.model.covariates[mode].columns if asked is None else asked
        return recipe.with_mode(mode, covariates=list(dict.fromkeys([*names, name])), order=None)

    session.revise(added, mode)


def groups(session: Session, mode: str) -> None:
    model = session.model
    topic = covariates.Groups(model, mode)
    held = topic.counts()
    # A saved model can show only the groups that it holds.
    offered = sorted({*held, *range(2, 9)} if model.has_data else set(held)) or [_USUAL_GROUPS]
    usual = held[0] if held and not model.has_data else _USUAL_GROUPS
    count = pick(session, "groups", "Groups", {n: str(n) for n in offered}, usual, buttons=True)
    topic = topic.asking(count=count)
    if not answered(session, topic, follows=True):
        explain(topic)
        return
    say(topic)
    found = topic.answer
    left, right = st.columns([3, 2], gap="large")
    with left:
        chart(session, topic.plot(), share=0.58)
    right.markdown("**Unused covariates that separate the groups, best first**")
    if not found.sizes["covariate"]:
        right.caption("There are none. Add a table of covariates on the Data page.")
    for name, covariate in found[["separation", "complete"]].to_dataframe().head(_MOST_LISTED).iterrows():
        with right.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.text(
                f"{name}: {covariate['separation']:.0%} of its variance is between groups", width="stretch"
            )
            st.button(
                "Add",
                key=f"add {name}",
                disabled=not covariate["complete"] or not model.has_data,
                help=None if covariate["complete"] else "It has missing values, so it cannot join the model.",
                on_click=_add_covariate,
                args=(session, mode, str(name)),
            )
    if not session.facts.rows(mode).on_map:
        for number in sorted(set(found["group"].values)):
            st.markdown(
                f"**Group {number}:** "
                f"{md(listing(session.facts.rows(mode).names(found['group'].values == number), 60))}"
            )
    explain(topic)


def effects(session: Session, mode: str) -> None:
    model = session.model
    with toolbar():
        name = pick(
            session, "effect", "Effect", {name: name for name in effect_names(model, mode)}, width=300
        )
        topic = covariates.Effect(model, mode, name)
        rows = tuple(pick_row(session, model.layout, other, "effect") for other in topic.spare_modes)
        split = topic.is_network and switch(session, "communities", "Split into two communities")
    present(session, replace(topic, rows=rows, split=split))
