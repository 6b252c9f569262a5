"""What the Factor page shows of the comparisons."""

import streamlit as st

from pages.parts.compare import files, views
from pages.parts.controls.widgets import section
from pages.parts.frame.session import Session
from stefa_core.topics import comparing, indices


def show(session: Session, factor: int) -> None:
    model = session.model
    views.travelling(session, factor)
    begun = bool(files.held(session, "indices") or indices.OutsideIndex.of(model))
    with section(session, "Compare with a known index", "known index", begun):
        views.outside_indices(session, factor)
    begun = bool(files.held(session, "other_data") or comparing.Projection.of(model))
    with section(session, "Project other data on these patterns", "projection", begun):
        views.projection(session, factor)
    st.caption("Other fields, lags, composites, model runs and coupled patterns are on the Compare page.")
