"""Data: what to open, which part of it, and how it is preprocessed."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.messages import naming_controls
from pages.parts.controls.text import md
from pages.parts.controls.widgets import section
from pages.parts.data import opening, overrides, preprocessing, reading, roles
from pages.parts.frame.page import page
from pages.parts.frame.requests import Request
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import progress
from stefa_core import InputError, Recipe
from stefa_core.figures import coverage
from stefa_core.reading import Contents, describe
from stefa_core.topics import settings
from stefa_core.workbench import cube_as_read, recipes

_NO_DATES = (
    "Time has no dates, so there are no seasons to remove, choose or average. "
    "If the steps count from a date, give the time units under *How the file is read*."
)


def _contents(session: Session, target: Request) -> Contents | None:
    data = recipes.whole(target.recipe.data)
    key = "contents", target.source.names, target.source.paths, target.source.stamps, data
    try:
        with progress(session, "Looking into the files"):
            return session.cache(key, lambda: describe(target.source.readable, Recipe(data)))
    except InputError:
        return None


def _unopened(session: Session, request: Request, contents: Contents) -> None:
    with st.container(border=True):
        st.markdown(
            f"**{md(request.source.label)} did not open like this.** Overrule a guess or choose a part, "
            "and it is tried again."
        )
        roles.controls(session, contents)
        overrides.controls(request, contents, session.correct)
        reading.subset_controls(session, contents)
        if request.recipe.data.average:
            preprocessing.average_control(request.recipe.data.average, session.correct)
        st.button("Keep the data in hand", on_click=session.undo)


def _choices(session: Session) -> None:
    """The controls stay where they are when a change is refused, so that it can be corrected."""
    # Half of an override, such as the first of two key columns, may not even describe the file.
    with st.container():
        contents = _contents(session, session.newest)
        if contents is None or contents.problem:
            contents = _contents(session, session.analysis.request)
    refused = session.refusal if session.refused else ""
    left, right = st.columns([5, 2], gap="large")
    with right:
        preprocessing.controls(session)
    if contents is not None:
        with left:
            reading.subset_controls(session, contents)
            if len(contents.times) > 1 and not contents.dated:
                st.caption(_NO_DATES)
        roles.controls(session, contents)
        if contents.dated or contents.lat_range:
            with section(session, "Averages and base period", "averages", needed="base period" in refused):
                if contents.dated:
                    preprocessing.time_controls(session, session.correct)
                if contents.lat_range and contents.lon_range:
                    reading.mean_control(session)
        with section(session, "How the file is read", "reading", needed="How the file is read" in refused):
            overrides.controls(session.newest, contents, session.correct)
    awaited = session.waiting is not None and bool(session.waiting.missing_tables)
    with section(session, "Covariate tables", "tables", bool(session.analysis.tables), needed=awaited):
        opening.covariate_tables(session)


def _coverage(session: Session) -> None:
    cube, contents = cube_as_read(session.model), _contents(session, session.analysis.request)
    # A grid has too many places to list, and its gaps show on its maps.
    if not contents or contents.can_coarsen or cube.chunks or not {"location", "time"} <= set(cube.dims):
        return
    if contents.is_table or cube.isnull().any():
        chart(session, coverage.coverage_plot(cube))


def show(session: Session) -> None:
    analysis, model = session.analysis, session.model
    opening.controls(session)
    unopened = None if session.refused is session.newest else session.refused
    with st.container():
        if unopened is not None and (contents := _contents(session, unopened)) is not None:
            _unopened(session, unopened, contents)
        elif unopened is not None:
            session.refused = unopened = None
    st.subheader(md(settings.shape_of(model.sizes)), anchor=False)
    st.caption(md(". ".join([analysis.source.label, *session.facts.credits])))
    if model.has_data and unopened is None:
        _choices(session)
    st.markdown("**What was guessed, dropped or filled**")
    st.markdown("\n".join(f"- {md(naming_controls(note))}" for note in model.notes) or "Nothing.")
    if model.has_data and unopened is None:
        _coverage(session)


if __name__ == "__main__":
    page(show)
