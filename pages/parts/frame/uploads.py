"""Sort uploaded files into data, covariate tables and recipes, and put each to use."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.frame.memory import forget_uploads
from pages.parts.frame.session import Request, Session
from pages.parts.frame.sources import Folder, Source, bare_name
from stefa_core import InputError, Recipe
from stefa_core.reading import is_table, mode_of_table


def uploader(
    session: Session, label: str, take: Callable[[Session, Sequence[Any]], None], **settings: Any
) -> None:
    """A drop zone that hands its files to ``take`` and empties, so that the server holds them once."""
    key = f"upload {label} {session.resets}"

    def taken() -> None:
        if not (dropped := st.session_state[key]):
            return
        files = dropped if isinstance(dropped, list) else [dropped]
        session.resets += 1
        try:
            take(session, files)
        except InputError as error:
            session.problem = str(error)
        finally:
            forget_uploads(files)

    st.file_uploader(label, key=key, on_change=taken, **settings)


def take_data(session: Session, files: Sequence[Any]) -> None:
    """Data or a model file, perhaps with a recipe. Tables that come with gridded files are covariates."""
    recipes = [file for file in files if file.name.lower().endswith(".toml")]
    data, folder = [file for file in files if file not in recipes], Folder()
    if len({bare_name(file.name) for file in data}) < len(data):
        raise InputError("Two of the files have the same name. Rename one, and upload them again.")
    recipe = Recipe.from_toml(recipes[0].getvalue()) if recipes else None
    paths = [folder.store(file) for file in data]
    named = [
        bare_name(m.covariate_file or "") for m in (recipe or session.waiting or Recipe()).modes.values()
    ]
    tables = [path for path in paths if is_table(path)]
    tables = tables if len(tables) < len(paths) else [path for path in tables if path.name in named]
    for table in tables:
        paths.remove(table)
        table.replace(_table_folder(session).path / table.name)
    if paths:
        source = Source("upload", tuple(path.name for path in paths), tuple(paths), folder=folder)
        if recipe is None and set(source.names) & set(session.awaited):
            recipe = session.waiting
        session.open(source)
    if recipe is not None:
        _use(session, recipe)
    elif tables:
        _use_tables(session, tables)


def take_recipe(session: Session, files: Sequence[Any]) -> None:
    _use(session, Recipe.from_toml(files[0].getvalue()))


def _use(session: Session, recipe: Recipe) -> None:
    if missing := session.missing_tables(recipe):
        session.waiting, session.awaited = recipe, tuple(missing)
        return
    if session.request is None and not session.model.has_data:
        raise InputError("A recipe needs data, and a model file is open. Open the data first.")
    session.request = Request((session.request or session.analysis).source, recipe, exact=True)
    session.stop_waiting()


def _table_folder(session: Session) -> Folder:
    session.tables = session.tables or Folder()
    return session.tables


def _use_tables(session: Session, tables: Sequence[Path]) -> None:
    """Tables complete a recipe that waits for them, or else are joined once the fit is in hand."""
    if session.waiting is None or not {table.name for table in tables} & set(session.awaited):
        session.unjoined = [_table_folder(session).path / table.name for table in tables]
    elif still := tuple(name for name in session.awaited if name not in session.table_names()):
        session.awaited = still
    else:
        _use(session, session.waiting)


def take_table(session: Session, files: Sequence[Any]) -> None:
    _use_tables(session, [_table_folder(session).store(files[0])])


def join(session: Session, path: Path) -> None:
    model = session.model
    if not model.has_data:
        raise InputError("A covariate table needs data, and a model file is open. Open the data first.")
    mode = mode_of_table(model.layout, model.modes, path, model.recipe.data)
    session.change_mode(mode, covariate_file=path.name, covariates=model.recipe.modes[mode].covariates)
    session.news.append(f"Joined {path.name} to {mode}. Choose its covariates in the sidebar.")
