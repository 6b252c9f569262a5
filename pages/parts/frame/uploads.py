"""Sort uploaded files into data, covariate tables and recipes, and put each to use.

Files go to a new folder that only their request knows, so one that is refused replaces nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.frame.kept import Waiting, missing_tables, table_names
from pages.parts.frame.memory import forget_uploads
from pages.parts.frame.requests import Request
from pages.parts.frame.session import Session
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


def take_data(session: Session, files: Sequence[Any], *, adding: bool = False) -> None:
    """Data or a model file, perhaps with a recipe. Tables that come with gridded files are covariates.

    If ``adding``, the data join the uploads that are open.
    """
    recipes = [file for file in files if file.name.lower().endswith(".toml")]
    data, folder = [file for file in files if file not in recipes], Folder()
    if len({bare_name(file.name) for file in data}) < len(data):
        raise InputError("Two of the files have the same name. Rename one, and upload them again.")
    recipe = _recipe_in(recipes[0]) if recipes else None
    paths, waiting = [folder.store(file) for file in data], session.waiting
    named = table_names(recipe or (waiting.recipe if waiting else Recipe()))
    awaited = waiting.data_names if waiting and recipe is None else ()
    tables = [path for path in paths if is_table(path) and path.name not in awaited]
    tables = tables if len(tables) < len(paths) else [path for path in tables if path.name in named]
    paths = [path for path in paths if path not in tables]
    source = folder.as_source([path.name for path in paths]) if paths else None
    if recipe is not None:
        _use(session, recipe, source, tables)
    elif waiting is not None and (source is None or set(source.names) & set(awaited)):
        _complete(session, waiting, paths, tables)
    elif source is not None:
        if adding:
            _add(session, paths)
        else:
            session.open(source)
        session.unjoined = [folder.as_source([table.name]) for table in tables]


def take_recipe(session: Session, files: Sequence[Any]) -> None:
    _use(session, _recipe_in(files[0]), None, [])


def take_table(session: Session, files: Sequence[Any]) -> None:
    """A table completes a recipe that waits for it, or else is joined once the fit is in hand."""
    folder, waiting = Folder(), session.waiting
    path = folder.store(files[0])
    if waiting is not None and path.name in waiting.data_names:
        _complete(session, waiting, [path], [])
    elif not is_table(path):
        raise InputError(f"{path.name} is no table of covariates. To open it as data, choose Upload above.")
    elif waiting is not None and path.name in table_names(waiting.recipe):
        _complete(session, waiting, [], [path])
    else:
        session.unjoined = [folder.as_source([path.name])]


def join(session: Session, table: Source) -> None:
    model, path = session.model, table.paths[0]
    if not model.has_data:
        raise InputError("A covariate table needs data, and a model file is open. Open the data first.")
    mode = mode_of_table(model.layout, model.modes, path, model.recipe.data)
    base = session.analysis.request
    recipe = base.recipe.with_mode(
        mode, covariate_file=path.name, covariates=model.recipe.modes[mode].covariates
    )
    session.ask(Request(base.source, recipe, Folder.of(base.tables, [path]), changed=mode, edited=True))


def _recipe_in(file: Any) -> Recipe:
    recipe = Recipe.from_toml(file.getvalue())
    if not recipe.to_dict():
        raise InputError(f"{bare_name(file.name)} holds no settings. For the defaults, press Reset.")
    return recipe


def _use(session: Session, recipe: Recipe, source: Source | None, new_tables: Sequence[Path]) -> None:
    """Apply a recipe to ``source``, or else to the data in hand."""
    if source is None and session.request is None and not session.model.has_data:
        raise InputError("A recipe needs data, and a model file is open. Open the data first.")
    tables = Folder.of(session.tables, new_tables) if new_tables else session.tables
    if not missing_tables(recipe, tables):
        session.ask(Request(source or session.newest.source, recipe, tables, exact=True))
        return
    session.wait_for(Waiting(source or session.newest.source, recipe, tables))
    if source is not None:
        session.open(source)


def _complete(session: Session, waiting: Waiting, data: Sequence[Path], tables: Sequence[Path]) -> None:
    """Add files to those that a recipe waits for, and use it once all are here."""
    if tables:
        waiting.tables = Folder.of(waiting.tables, tables)
    if data:
        waiting.given = Folder.of(waiting.given, data)
    if waiting.missing_data:
        return
    if waiting.data_names and waiting.given is not None:
        further = [name for name in waiting.given.names if name not in waiting.data_names]
        source = waiting.given.as_source([*waiting.data_names, *further])
    else:
        source = waiting.source.regained()
    if not waiting.missing_tables:
        session.use_waiting(source)
    elif data:
        session.open(source)


def _add(session: Session, paths: Sequence[Path]) -> None:
    base = session.newest
    names = list(dict.fromkeys([*base.source.names, *(path.name for path in paths)]))
    source = Folder.of(None, [*base.source.paths, *paths]).as_source(names)
    session.ask(replace(base, source=source, exact=False, changed=None, edited=True))
