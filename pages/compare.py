"""Compare: what a factor does elsewhere, and how other data and other fits stand beside it."""

import streamlit as st

from pages.parts.compare import fields, files, views
from pages.parts.controls.widgets import pick, toolbar
from pages.parts.frame.page import page
from pages.parts.frame.session import Session

_VIEWS = {
    "fields": "Other fields",
    "indices": "Known indices",
    "runs": "Model runs",
    "coupled": "Coupled patterns",
    "projection": "Projection",
    "fits": "Named fits",
}
_BY_FACTOR = {
    "fields": fields.show,
    "indices": views.outside_indices,
    "runs": views.runs,
    "projection": views.projection,
}
_MOST_BUTTONS = 8


def show(session: Session) -> None:
    facts = session.facts
    if not facts.has_indices:
        views.named_fits(session, facts.leading_mode)
        st.caption("Other comparisons need a time axis of three steps or more.")
        return
    files.settle(session)
    with toolbar():
        view = pick(session, "beside", "Compare with", _VIEWS, buttons=True)
        if view in _BY_FACTOR:
            numbers = {number: str(number) for number in facts.factors}
            look = {"buttons": True} if len(numbers) <= _MOST_BUTTONS else {"width": 120}
            factor = pick(session, "factor", "Factor", numbers, **look)
    if view in _BY_FACTOR:
        _BY_FACTOR[view](session, factor)
    elif view == "coupled":
        views.coupled(session)
    else:
        views.named_fits(session, facts.leading_mode)


if __name__ == "__main__":
    page(show)
