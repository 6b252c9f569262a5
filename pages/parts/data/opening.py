"""The Data page's controls for what to open: a sample, uploads, a path, and tables of covariates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, pick, select, switch
from pages.parts.frame import sources, uploads
from pages.parts.frame.session import Session
from stefa_core.workbench import choices, listing

_FILES = "NetCDF, GRIB, zip, CSV, Excel or Parquet files, or a saved model"
_PATH_HELP = "A file, a Zarr store, or a pattern such as era5/*.nc. Separate several with semicolons."
_TABLE = "A table of covariates, with a column of labels and a row for each place, subject or date"


def controls(session: Session) -> None:
    source = session.analysis.source
    kinds = {"sample": "Sample", "upload": "Upload"} | ({"path": "Path"} if sources.paths_allowed() else {})
    usual = "upload" if session.waiting is not None or source.kind not in kinds else source.kind
    kind = pick(session, "open", "Open", kinds, usual, buttons=True, label_visibility="collapsed")
    {"sample": _sample, "upload": _upload, "path": _path}[kind](session)


def _sample(session: Session) -> None:
    source = session.analysis.source
    name = source.names[0] if source.kind == "sample" else ""
    samples = ({} if name else {"": "Choose a sample"}) | sources.SAMPLES

    def chosen(name: str) -> None:
        session.open(sources.sample(name))

    select("Sample", samples, name, chosen, "sample", label_visibility="collapsed")


def _upload(session: Session) -> None:
    source, zone = session.analysis.source, st.container()
    hint = "For a set of files, such as one for each year, given one by one. Otherwise they replace the data."
    may_add = source.kind == "upload" and session.model.has_data
    if may_add:
        switch(session, "add", f"Add to {listing(source.names)}", help=hint)

    def take(session: Session, files: Sequence[Any]) -> None:
        uploads.take_data(session, files, adding=may_add and session.view.get("add") == "True")

    with zone:
        uploads.uploader(session, _FILES, take, accept_multiple_files=True)


def _path(session: Session) -> None:
    names = session.last_asked.source.names if session.last_asked.source.kind == "path" else ()

    def open_paths(text: str) -> None:
        if patterns := [each.strip().strip("\"'") for each in text.split(";") if each.strip()]:
            session.open(sources.on_server(patterns))

    files = sources.files_on_offer()
    left, right = st.columns(2) if files else (st.container(), None)
    with left:
        label = "Path on the server"
        bound(
            st.text_input,
            label,
            "; ".join(names),
            open_paths,
            "path",
            help=_PATH_HELP,
            placeholder="era5/*.nc",
        )
    if right is not None:
        with right:
            options = {"": "Choose a file"} | {name: name for name in files}
            name = names[0] if len(names) == 1 and names[0] in files else ""
            select(
                "Files in the server's folder", options, name, partial(_open_listed, session), "listed path"
            )


def _open_listed(session: Session, name: str) -> None:
    if name:
        session.open(sources.on_server([name]))


def covariate_tables(session: Session) -> None:
    uploads.uploader(session, _TABLE, uploads.take_table)
    cleared = {"covariate_file": None, "covariates": None, "order": None}
    for mode, own in session.model.recipe.modes.items():
        if not own.covariate_file:
            continue
        with st.container(horizontal=True, vertical_alignment="center"):
            st.text(f"{own.covariate_file} is joined to {mode}. Choose its columns in the sidebar.")
            st.button(
                "Remove", key=f"remove {mode}", on_click=session.change_mode, args=(mode,), kwargs=cleared
            )
        if reasons := choices(session.model, mode).not_offered:
            with st.popover(f"Columns that are not offered ({len(reasons)})", type="tertiary"):
                st.text("\n".join(reasons))
