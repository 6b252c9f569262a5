"""Other data beside the fit: projected on its patterns, or fitted and pinned."""

from dataclasses import replace

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.downloads import file_button
from pages.parts.controls.further_files import ask_for_files, found_on_server, named_by_recipe, note_in_recipe
from pages.parts.controls.text import md
from pages.parts.controls.topics import explain, present, say
from pages.parts.controls.widgets import toolbar
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Source
from pages.parts.frame.waiting import progress
from stefa_core import InputError, compare_patterns
from stefa_core.topics import comparing
from stefa_core.workbench import exports, listing

_HELP = "Another period or a model run, with the same variables on the same grid. Nothing is refitted."
_ASKED = "projection"


def _take(session: Session, source: Source | None) -> None:
    """None removes the other data."""
    session.kept["other data"] = source
    session.kept.pop("projected for", None)
    session.asked.add(_ASKED)
    _name_files(session, source)


def _name_files(session: Session, source: Source | None) -> None:
    is_sample = source is not None and source.kind == "sample"
    names = () if source is None else [path.name for path in source.paths] if is_sample else source.names
    note_in_recipe(session, "other_data", names)


def projection(session: Session) -> comparing.Projection | None:
    """Of the visitor's other data, made again for each new fit. Before any, the one a model file kept."""
    named = named_by_recipe(session, "other_data")
    if named and not session.kept.get("other data") and (there := found_on_server(named)):
        _take(session, there)
    model = session.model
    if (source := session.kept.get("other data")) is not None:
        _name_files(session, source)
    if "other data" in session.kept and session.kept.get("projected for") is not model.findings:
        comparing.Projection.forget(model)
    if found := list(comparing.Projection.of(model)):
        return found[-1]
    # Cancelling clears what was asked, so that a long read does not start again by itself.
    if source is None or not (_ASKED in session.asked or st.button(md(f"Project {source.label}"))):
        return None
    _take(session, source)
    try:
        with progress(session, "Projecting"):
            answer = comparing.Projection.adding(model, source.readable, source.label)
    except InputError as error:
        _take(session, None)
        st.error(md(error), icon=":material/error:")
        return None
    session.kept["projected for"] = model.findings
    return answer


def _projected(session: Session, topic: comparing.Projection, factor: int) -> None:
    model = session.model
    present(session, replace(topic, factor=factor))
    with st.container(horizontal=True):
        file_button(
            "Projection (NetCDF)", lambda: exports.projection_netcdf(model, topic.found), "projection.nc"
        )
        st.button("Remove the other data", on_click=_take, args=(session, None))


def show(session: Session, factor: int) -> None:
    model = session.model
    begun = (
        "other data" in session.kept
        or named_by_recipe(session, "other_data")
        or comparing.Projection.of(model)
    )
    with st.expander("Project other data on these patterns", expanded=bool(begun)):
        ask_for_files(session, "Other data", _take, _HELP)
        if model.has_data and model.recipe.data.period:
            st.button("Project the whole record", on_click=_take, args=(session, session.analysis.source))
        if (found := projection(session)) is not None:
            _projected(session, found, factor)
        elif not session.kept.get("other data") and (awaited := named_by_recipe(session, "other_data")):
            with toolbar():
                st.info(md(f"The recipe projects {listing(awaited)}. Give that again here."))
                st.button("Do without", key="no other data", on_click=_take, args=(session, None))


def beside_pinned(session: Session) -> None:
    """The pattern correlations with the pinned fit, which may be of other data on the same places."""
    if session.pinned is None:
        return
    try:
        compare_patterns(session.model, session.pinned, name := f"the pinned fit of {session.pinned_label}")
    except InputError as error:
        st.info(md(f"The patterns cannot be compared with the pinned fit's. {error}"))
        return
    say(topic := comparing.Patterns(session.model, name))
    left, right = st.columns(2, gap="medium")
    with left:
        chart(session, topic.plot(), share=0.5)
    with right:
        explain(topic)
