"""The Diagnostics page's search for what the covariates missed, and what they do."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.widgets import pick, pick_row, switch, toolbar
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import answer
from stefa_core import covariate_effect, effect_names, residual_groups
from stefa_core.figures import diagnostics
from stefa_core.workbench import analyses, listing

_LEADS = 8


def groups(session: Session, mode: str) -> None:
    model = session.model
    st.caption(
        "Rows are grouped by what the covariates leave unexplained. This suggests leads and proves "
        "nothing: among many covariates, some separate any groups by chance."
    )
    count = pick(session, "groups", "Groups", {n: str(n) for n in range(2, 9)}, 4, buttons=True)
    if (found := answer(session, "Find groups", residual_groups, mode, follows=True, count=count)) is None:
        return
    left, right = st.columns([3, 2], gap="large")
    with left:
        chart(session, diagnostics.group_plot(model, mode, found), share=0.58)
    right.markdown("**Unused covariates that separate the groups, best first**")
    if not found.sizes["covariate"]:
        right.caption("There are none. Add a table of covariates on the Data page.")
    for name, lead in found[["separation", "complete"]].to_dataframe().head(_LEADS).iterrows():
        with right.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.text(f"{name}: {lead['separation']:.0%} of its variance is between groups", width="stretch")
            st.button(
                "Add",
                key=f"add {name}",
                disabled=not lead["complete"] or not model.has_data,
                help=None if lead["complete"] else "It has missing values, so it cannot join the model.",
                on_click=session.change_mode,
                args=(mode,),
                kwargs={"covariates": [*model.covariates[mode].columns, name], "order": None},
            )
    if not session.outline.rows(mode).on_map:
        for number in sorted(set(found["group"].values)):
            st.markdown(
                f"**Group {number}:** "
                f"{md(listing(session.outline.rows(mode).names(found['group'].values == number), 60))}"
            )


def effects(session: Session, mode: str) -> None:
    model = session.model
    with toolbar():
        name = pick(
            session, "effect", "Effect", {name: name for name in effect_names(model, mode)}, width=300
        )
        effect = covariate_effect(model, mode, name)
        # A figure shows two axes. One row is chosen along each of the others.
        spare = [str(dim) for dim in effect.dims[2:]]
        effect = effect.isel({dim: pick_row(session, model.layout, dim, "effect") for dim in spare})
        split = analyses.is_network(effect) and switch(session, "communities", "Split into two communities")
    chart(session, diagnostics.effect_plot(model, effect, split))
    st.caption(
        "In preprocessed units. A category is set against the average category, and a number's high "
        "end against its low end."
    )
