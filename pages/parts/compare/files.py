"""The one way to add further data: by upload, or by a path where the host allows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import streamlit as st

from pages.parts.compare import keeping
from pages.parts.controls.messages import naming_controls
from pages.parts.controls.text import md
from pages.parts.controls.widgets import several, toolbar
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Folder, Source, bare_name, on_server, paths_allowed
from pages.parts.frame.uploads import uploader
from pages.parts.frame.waiting import progress
from stefa_core import InputError
from stefa_core.topics import comparing
from stefa_core.workbench import listing


@dataclass(frozen=True)
class _Kind:
    """``verb`` says what a recipe does with such files, and ``view`` is the choice that shows one."""

    label: str
    verb: str
    view: str
    hint: str


_KINDS = {
    "fields": _Kind("A field", "maps", "field", "Any variable, on any grid or at stations."),
    "indices": _Kind(
        "An index", "compares with", "index", "A NetCDF series, a dated table, or text as NOAA publishes it."
    ),
    "runs": _Kind("Model runs", "compares with", "", "A file for each run, on any grid and for any period."),
    "coupled": _Kind("A second field", "couples with", "coupled", "It is fitted as these data were."),
    "other_data": _Kind(
        "Other data", "projects", "", "Another period or a run, with the same variables on the same grid."
    ),
}


@dataclass
class _Refusal:
    key: str = ""
    reason: str = ""


def offer(session: Session, key: str, source: Source) -> None:
    """Files are tried while the page is drawn, where their progress can be shown."""
    session.state(keeping.Further).pending = key, source


def settle(session: Session) -> None:
    """Try the files that were given, and bring the model up to date. Call it before drawing any answer."""
    state, refusal = session.state(keeping.Further), session.state(_Refusal)
    keeping.refresh(session)
    if state.pending is None:
        return
    key, source = state.pending
    try:
        with progress(session, f"Reading {source.label}"):
            name = keeping.take(session, key, source)
    except InputError as error:
        state.pending, refusal.key, refusal.reason = None, key, naming_controls(error)
        return
    state.pending, refusal.key = None, ""
    session.resets += 1
    if view := _KINDS[key].view:
        session.view[view] = name
    st.rerun()


def held(session: Session, key: str) -> list[comparing.Entry]:
    return [entry for entry in comparing.entries(keeping.settings_of(session)) if entry.key == key]


def remove_button(session: Session, entry: comparing.Entry, label: str = "") -> None:
    label = md(label or f"Remove {entry.name}")
    st.button(label, key=f"remove {entry}", on_click=keeping.remove, args=(session, entry))


def ask_for(session: Session, key: str) -> None:
    """The drop zone, and what is amiss with this key's files. It is said here, where the visitor looks."""
    kind, state, refusal = _KINDS[key], session.state(keeping.Further), session.state(_Refusal)
    path_key = f"path {kind.label} {session.resets}"

    def attempt(source: Any, *given: Any) -> None:
        refusal.key = ""
        try:
            offer(session, key, source(*given))
        except InputError as error:
            refusal.key, refusal.reason = key, str(error)

    def named() -> None:
        refusal.key = ""
        if pattern := st.session_state[path_key].strip():
            attempt(on_server, [pattern])

    for entry in held(session, key):
        if entry in state.awaited:
            with toolbar():
                st.info(md(f"The recipe {kind.verb} {listing(entry.files)}. Give that again here."))
                remove_button(session, entry, "Do without")
        elif entry in state.problems:
            with toolbar():
                st.warning(md(state.problems[entry]))
                remove_button(session, entry, f"Do without {entry.name}")
    left, right = st.columns([3, 2], gap="medium") if paths_allowed() else (st.container(), None)
    with left:
        look = {"accept_multiple_files": True, "help": kind.hint}
        uploader(session, kind.label, lambda _, files: attempt(_stored, files), **look)
    if right is not None:
        right.text_input(f"{kind.label}, by its path", key=path_key, on_change=named)
    if refusal.key == key:
        st.error(md(refusal.reason), icon=":material/error:")


def choose_variables(session: Session, entry: comparing.Entry) -> None:
    offered = keeping.variables_of(session, entry)
    if len(offered) < 2:
        return
    asked = keeping.settings_of(session).variables or ()

    def chosen(names: list[str]) -> None:
        keeping.edit(session, variables=[*(name for name in asked if name not in offered), *names] or None)

    options = {name: name for name in offered}
    several(
        "Read", options, asked, chosen, f"read {entry.name}", placeholder="Its usual variables", width=260
    )


def _stored(files: Sequence[Any]) -> Source:
    names = tuple(bare_name(file.name) for file in files)
    if len(set(names)) < len(names):
        raise InputError("Two of the files have the same name. Rename one, and upload them again.")
    folder = Folder()
    return folder.as_source([folder.store(file).name for file in files])
