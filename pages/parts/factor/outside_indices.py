"""Indices from outside the cube, held beside the factors."""

from dataclasses import dataclass, field

import streamlit as st
import xarray as xr

from pages.parts.controls.charts import chart
from pages.parts.controls.further_files import ask_for_files, found_on_server, named_by_recipe, note_in_recipe
from pages.parts.controls.text import md
from pages.parts.controls.topics import explain
from pages.parts.controls.widgets import pick, toolbar
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Source, bare_name
from stefa_core import InputError, compare_index
from stefa_core.reading import read_indices
from stefa_core.topics import indices
from stefa_core.workbench import listing

_MOST_INDICES = 12
_HELP = (
    "A NetCDF series, a dated table, or text with a year and twelve months on each line, as NOAA publishes."
)


@dataclass
class _Held:
    """A visitor's indices as they were read, by name, so that they outlast a refit.

    ``files`` says where each came from, and ``unusable`` why one does not suit the present fit.
    ``awaited`` are files that the recipe names, and that have not been given yet.
    """

    series: dict[str, xr.DataArray] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    removed: set[str] = field(default_factory=set)
    unusable: dict[str, str] = field(default_factory=dict)
    awaited: list[str] = field(default_factory=list)


def _held(session: Session) -> _Held:
    held: _Held = session.kept.setdefault("indices", _Held())
    return held


def _name_files(session: Session) -> None:
    held = _held(session)
    note_in_recipe(session, "indices", list(dict.fromkeys([*held.files.values(), *held.awaited])))


def _take(session: Session, source: Source) -> None:
    held = _held(session)
    # A pattern is one name for all of its files.
    files = source.names if source.kind == "upload" else source.names * len(source.paths)
    found = [
        (file, series)
        for file, path in zip(files, source.paths, strict=True)
        for series in read_indices(path)
    ]
    if len({*held.series, *(series.name for _, series in found)}) > _MOST_INDICES:
        raise InputError(f"At most {_MOST_INDICES} indices are held at once. Remove some, or give fewer.")
    for file, series in found:
        name = str(series.name)
        # Two files often call their series the same, and the second must not replace the first.
        if held.files.get(name, file) != file:
            name = f"{name} ({bare_name(file)})"
        compare_index(session.model, series, name)
        held.series[name] = series
        held.files[name] = file
        held.awaited = [each for each in held.awaited if bare_name(each) != bare_name(file)]
        session.view["index"] = name
    _name_files(session)


def _remove(session: Session, name: str) -> None:
    held = _held(session)
    held.series.pop(name, None)
    held.files.pop(name, None)
    held.removed.add(name)
    _name_files(session)


def _stop_waiting(session: Session) -> None:
    _held(session).awaited = []
    _name_files(session)


def _follow_recipe(session: Session) -> None:
    """Take up the files that an address or a restored recipe names."""
    held = _held(session)
    known = {*held.files.values(), *held.awaited}
    named = [name for name in named_by_recipe(session, "indices") if name not in known]
    held.awaited += named
    for source in filter(None, (found_on_server([name]) for name in named)):
        try:
            _take(session, source)
        except InputError as error:
            st.warning(md(error))
    _name_files(session)


def refresh(session: Session) -> None:
    """Bring the present model, and the recipe, up to date with the visitor's indices."""
    _follow_recipe(session)
    held = _held(session)
    held.unusable = {}
    for name in held.removed - set(held.series):
        indices.OutsideIndex.forget(session.model, name=name)
    for name, series in held.series.items():
        try:
            compare_index(session.model, series, name)
        except InputError as error:
            indices.OutsideIndex.forget(session.model, name=name)
            held.unusable[name] = str(error)


def _comparison(session: Session, found: list[str], factor: int) -> None:
    with toolbar():
        name = pick(session, "index", "Index", {name: name for name in found}, width=240)
        topic = indices.OutsideIndex(session.model, name, factor)
        st.text(" ".join(topic.sentences()), width="stretch")
        st.button(md(f"Remove {name}"), key="remove index", on_click=_remove, args=(session, name))
    left, right = st.columns(2, gap="medium")
    with left:
        chart(session, topic.plot(), share=0.48)
    with right:
        explain(topic)


def show(session: Session, factor: int) -> None:
    held = _held(session)
    found = [topic.name for topic in indices.OutsideIndex.of(session.model)]
    with st.expander("Compare with a known index", expanded=bool(found or held.series or held.awaited)):
        if held.awaited:
            with toolbar():
                st.info(md(f"The recipe compares with {listing(held.awaited)}. Give that again here."))
                st.button("Do without", key="no index", on_click=_stop_waiting, args=(session,))
        ask_for_files(session, "An index", _take, _HELP)
        for name, reason in held.unusable.items():
            st.warning(md(reason))
            st.button(md(f"Remove {name}"), on_click=_remove, args=(session, name))
        if found:
            _comparison(session, found, factor)
