"""Ask for files that go beside the open data: by upload, or by a path where the host allows it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from pages.parts.controls.text import md
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Folder, Source, bare_name, on_server, paths_allowed
from pages.parts.frame.uploads import uploader
from stefa_core import InputError


def ask_for_files(session: Session, label: str, take: Callable[[Session, Source], None], hint: str) -> None:
    """Hand what is given to ``take``. What it refuses is said here, since the page's top is out of sight."""
    problem = f"problem {label}"
    path_key = f"path {label} {session.resets}"

    def attempt(source: Callable[[], Source]) -> None:
        try:
            take(session, source())
        except InputError as error:
            session.kept[problem] = str(error)

    def named() -> None:
        if pattern := st.session_state[path_key].strip():
            attempt(lambda: on_server([pattern]))
            # A path that was taken is cleared, and a wrong one stays to be corrected.
            session.resets += problem not in session.kept

    left, right = st.columns([3, 2], gap="medium") if paths_allowed() else (st.container(), None)
    with left:
        uploader(
            session,
            label,
            lambda _, files: attempt(lambda: _stored(files)),
            accept_multiple_files=True,
            help=hint,
        )
    if right is not None:
        right.text_input(f"{label}, by its path", key=path_key, on_change=named)
    if reason := session.kept.pop(problem, None):
        st.error(md(reason), icon=":material/error:")


def named_by_recipe(session: Session, key: str) -> tuple[str, ...]:
    """The files in one key of the recipe's [compare]. A saved model has its answers, and needs none."""
    return (getattr(session.recipe.compare, key) or ()) if session.model.has_data else ()


def note_in_recipe(session: Session, key: str, names: Sequence[str]) -> None:
    """Make one key of the recipe's [compare] name these files. Nothing is fitted again."""
    analysis = session.analysis
    if not analysis.model.has_data or tuple(names) == named_by_recipe(session, key):
        return
    compare = replace(analysis.recipe.compare, **{key: tuple(names) or None})
    model = replace(analysis.model, recipe=replace(analysis.model.recipe, compare=compare))
    session.current = replace(analysis, recipe=replace(analysis.recipe, compare=compare), model=model)


def found_on_server(names: Sequence[str]) -> Source | None:
    """The files that a recipe names, if they are paths that the visitor might have typed."""
    try:
        return on_server(names)
    except InputError:
        return None


def _stored(files: Sequence[Any]) -> Source:
    names = tuple(bare_name(file.name) for file in files)
    if len(set(names)) < len(names):
        raise InputError("Two of the files have the same name. Rename one, and upload them again.")
    folder = Folder()
    return Source("upload", names, tuple(folder.store(file) for file in files), folder=folder)
