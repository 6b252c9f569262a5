"""Keep the data's name, the recipe, the named fits, the view and typed text in the page's URL."""

import json
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlencode

import streamlit as st

from pages.parts.frame import sources
from pages.parts.frame.kept import LONGEST_NAME, NamedFit, Waiting, missing_tables
from pages.parts.frame.requests import Request
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Source
from stefa_core import InputError, Recipe
from stefa_core.workbench import listing, recipes

_KINDS = ("sample", "path", "upload")
_OWN = (*_KINDS, "recipe", "kept", "fit")
_TEXT = "text."
# Proxies commonly refuse a request line of more than 8 kB.
_LONGEST_QUERY = 7500
_DAMAGED = "The settings in this address are damaged, so the defaults are shown. Copy the address again."

Query = dict[str, list[str]]


@dataclass
class _Overflow:
    """What the visitor has been told that the address has no room for."""

    lasting = True
    told: tuple[str, ...] = ()


def _mapping(text: str) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        found = None
    # Anything but a mapping would be taken for the path of a file.
    if not isinstance(found, dict):
        raise InputError(_DAMAGED)
    return found


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _packed(source: Source, recipe: Recipe, **more: str) -> str:
    return _json({**more, source.kind: source.names, "recipe": recipe.to_dict()})


def _unpacked(text: str) -> NamedFit:
    found = _mapping(text)
    kind = next((kind for kind in _KINDS if kind in found), "")
    names, settings = found.get(kind), found.get("recipe")
    are_names = isinstance(names, list) and names and all(isinstance(name, str) for name in names)
    if not are_names or not isinstance(settings, dict):
        raise InputError(_DAMAGED)
    name = str(found.get("name", "Kept settings"))[:LONGEST_NAME]
    return NamedFit(name, Source(kind, tuple(found[kind])), recipes.as_recipe(settings))


def restore(session: Session) -> None:
    """A new visit starts from the address, else from the command line's files, else from the sample."""
    query = st.query_params
    others = {key: value for key, value in query.items() if key not in _OWN}
    session.view = {key: value for key, value in others.items() if not key.startswith(_TEXT)}
    session.texts = {key.removeprefix(_TEXT): value for key, value in others.items() if key.startswith(_TEXT)}
    try:
        fits = {fit.name: fit for fit in map(_unpacked, query.get_all("fit"))}
        session.fits = list(fits.values())
        if "kept" in query:
            kept = _unpacked(query["kept"])
            session.wait_for(Waiting(kept.source, kept.recipe))
    finally:
        _restore_request(session)


def _restore_request(session: Session) -> None:
    query = st.query_params
    recipe = None
    try:
        recipe = recipes.as_recipe(_mapping(query["recipe"])) if "recipe" in query else None
    except InputError as error:
        session.problem = str(error)
    paths = query.get_all("path") or ([] if "sample" in query else sources.command_line_files())
    source = sources.on_server(paths) if paths else sources.sample(query.get("sample", sources.FIRST_SAMPLE))
    if recipe is not None and "upload" in query:
        session.wait_for(Waiting(Source("upload", tuple(query.get_all("upload"))), recipe))
        session.open(source)
    elif recipe is not None and missing_tables(recipe, None):
        session.wait_for(Waiting(source, recipe))
        modes = {mode: each for mode, each in recipe.modes.items() if not each.covariate_file}
        session.ask(Request(source, replace(recipe, modes=modes)))
    elif recipe is not None:
        session.ask(Request(source, recipe, exact=True))
    else:
        session.open(source)


def record(session: Session) -> None:
    now = session.analysis
    wanted: Query = {now.source.kind: list(now.source.names), "recipe": [_json(now.recipe.to_dict())]}
    if session.waiting is not None:
        wanted["kept"] = [_packed(session.waiting.source, session.waiting.recipe)]
    wanted |= {key: [value] for key, value in session.view.items()}
    left_out = _fill(wanted, session)
    overflow = session.state(_Overflow)
    if not set(left_out) <= set(overflow.told):
        st.toast(f"The page's address is full, so a reload will lose {listing(sorted(set(left_out)))}.")
    overflow.told = tuple(left_out)
    if wanted != {key: st.query_params.get_all(key) for key in st.query_params}:
        st.query_params.from_dict(wanted)


def _fill(query: Query, session: Session) -> list[str]:
    """Add the named fits, and then typed text from the shortest up. Return what there is no room for."""
    fits = [
        ("fit", _packed(fit.source, fit.recipe, name=fit.name), "some named fits") for fit in session.fits
    ]
    texts = [(_TEXT + name, text, "the longest typed text") for name, text in session.texts.items()]
    room, left_out = _LONGEST_QUERY - len(urlencode(query, doseq=True)), []
    for key, value, what in [*fits, *sorted(texts, key=lambda text: len(text[1]))]:
        if (length := len(urlencode({key: value})) + 1) > room:
            left_out.append(what)
        else:
            query.setdefault(key, []).append(value)
            room -= length
    return left_out
