"""The Diagnostics page's views of the covariates: their tests, what they missed, and what they do."""

from dataclasses import replace

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.topics import answered, explain, present, say
from pages.parts.controls.widgets import pick, pick_row, switch, toolbar
from pages.parts.frame.session import Session
from stefa_core import effect_names
from stefa_core.topics import covariates
from stefa_core.workbench import listing

_MOST_LISTED = 8


def tests(session: Session, mode: str) -> None:
    present(session, covariates.CovariateShare(session.model, mode))
    topic = covariates.CovariateTests(session.model, mode)
    if answered(session, topic, at_once=session.facts.is_small):
        present(session, topic)


def groups(session: Session, mode: str) -> None:
    model = session.model
    count = pick(session, "groups", "Groups", {n: str(n) for n in range(2, 9)}, 4, buttons=True)
    topic = covariates.Groups(model, mode).asking(count=count)
    explain(topic)
    if not answered(session, topic, follows=True):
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
                on_click=session.change_mode,
                args=(mode,),
                kwargs={"covariates": [*model.covariates[mode].columns, name], "order": None},
            )
    if not session.facts.rows(mode).on_map:
        for number in sorted(set(found["group"].values)):
            st.markdown(
                f"**Group {number}:** "
                f"{md(listing(session.facts.rows(mode).names(found['group'].values == number), 60))}"
            )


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
