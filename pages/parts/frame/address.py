"""Keep the data's name, the recipe and the view in the page's URL, and read them back."""

import json
from dataclasses import replace

import streamlit as st

from pages.parts.frame import sources
from pages.parts.frame.session import Request, Session
from stefa_core import InputError, Recipe
from stefa_core.workbench import recipes

_OWN = ("sample", "path", "upload", "recipe")


def _recipe_in(text: str) -> Recipe:
    try:
        settings = json.loads(text)
    except (ValueError, RecursionError):
        settings = None
    # Anything but a mapping would be taken for the path of a file.
    if not isinstance(settings, dict):
        raise InputError(
            "The settings in this address are damaged, so the defaults are shown. Copy the address again."
        )
    return recipes.as_recipe(settings)


def restore(session: Session) -> None:
    """A new visit starts from the address, else from the command line's files, else from the sample."""
    query = st.query_params
    session.view = {key: value for key, value in query.items() if key not in _OWN}
    paths = query.get_all("path") or ([] if "sample" in query else sources.command_line_files())
    source = sources.on_server(paths) if paths else sources.sample(query.get("sample", "central_america"))
    session.open(source)
    if "recipe" not in query:
        return
    recipe = _recipe_in(query["recipe"])
    awaited = (*query.get_all("upload"), *session.missing_tables(recipe))
    if awaited:
        session.waiting, session.awaited = recipe, awaited
    if awaited and "upload" not in query:
        modes = {mode: each for mode, each in recipe.modes.items() if not each.covariate_file}
        session.request = Request(source, replace(recipe, modes=modes))
    elif not awaited:
        session.request = Request(source, recipe, exact=True)


def record(session: Session) -> None:
    if session.waiting is not None:
        wanted = session.kept.get("address", {})
    else:
        source, recipe = session.analysis.source, json.dumps(session.recipe.to_dict(), separators=(",", ":"))
        wanted = {source.kind: list(source.names), "recipe": [recipe]}
    wanted = wanted or {key: st.query_params.get_all(key) for key in _OWN if key in st.query_params}
    session.kept["address"] = wanted
    wanted = wanted | {key: [value] for key, value in session.view.items()}
    if wanted != {key: st.query_params.get_all(key) for key in st.query_params}:
        st.query_params.from_dict(wanted)
