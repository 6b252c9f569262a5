"""Data: what to open, which part of it, and how it is preprocessed."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.widgets import bound, pick, pick_row, select, toolbar
from pages.parts.data import overrides, preprocessing, reading, roles
from pages.parts.frame import sources, uploads
from pages.parts.frame.page import page
from pages.parts.frame.session import Analysis, Request, Session
from stefa_core import InputError, Recipe
from stefa_core.figures import coverage, series
from stefa_core.reading import Contents, describe
from stefa_core.topics import settings
from stefa_core.workbench import Rows, cube_as_read, recipes

_NO_DATES = (
    "Time has no dates, so there are no seasons to remove, choose or average. "
    "If the steps count from a date, give the time units under *How the file is read*."
)


def _open_controls(session: Session) -> None:
    source = session.analysis.source
    kinds = {"sample": "Sample", "upload": "Upload"} | ({"path": "Path"} if sources.paths_allowed() else {})
    usual = "upload" if session.waiting is not None or source.kind not in kinds else source.kind
    kind = pick(session, "open", "Open", kinds, usual, buttons=True, label_visibility="collapsed")
    if kind == "sample":
        name = source.names[0] if source.kind == "sample" else ""
        samples = ({} if name else {"": "Choose a sample"}) | sources.SAMPLES
        select(
            "Sample",
            samples,
            name,
            lambda name: session.open(sources.sample(name)),
            "sample",
            label_visibility="collapsed",
        )
    elif kind == "upload":
        label = "NetCDF, GRIB, zip, CSV, Excel or Parquet files, or a saved model"
        uploads.uploader(session, label, uploads.take_data, accept_multiple_files=True)
    else:

        def open_paths(text: str) -> None:
            session.kept["typed path"] = text
            if patterns := [each.strip().strip("\"'") for each in text.split(";") if each.strip()]:
                session.open(sources.on_server(patterns))

        typed = session.kept.get("typed path", "; ".join(source.names) if source.kind == "path" else "")
        hint = "A file, a Zarr store, or a pattern such as era5/*.nc. Separate several with semicolons."
        bound(
            st.text_input, "Path on the server", typed, open_paths, "path", help=hint, placeholder="era5/*.nc"
        )


def _contents(session: Session, target: Request | Analysis) -> Contents | None:
    data = recipes.whole(target.recipe.data)
    key = "contents", target.source.names, target.source.paths, target.source.stamps, data
    try:
        return session.cache(key, lambda: describe(target.source.readable, Recipe(data)))
    except InputError:
        return None


def _unread(session: Session, request: Request) -> None:
    contents = _contents(session, request)
    if contents is None and request.source == session.analysis.source:
        # Half of an override, such as the first of two key columns, may not even describe the file.
        contents = _contents(session, session.analysis)
    if contents is None:
        session.unread = None
        return
    with st.container(border=True):
        st.markdown(
            f"**{md(request.source.label)} did not open like this.** Overrule a guess or choose a part, "
            "and it is tried again."
        )
        set_data = reading.setter(session, request)
        roles.controls(session, request, contents, set_data)
        overrides.controls(request, contents, set_data)
        reading.subset_controls(request, contents, set_data)
        if request.recipe.data.average:
            preprocessing.average_control(request.recipe.data.average, set_data)
        st.button("Keep the data in hand", on_click=setattr, args=(session, "unread", None))


def _covariate_tables(session: Session) -> None:
    label = "A table of covariates, with a column of labels and a row for each place, subject or date"
    uploads.uploader(session, label, uploads.take_table)
    for mode, own in session.model.recipe.modes.items():
        if own.covariate_file:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.text(f"{own.covariate_file} is joined to {mode}. Choose its columns in the sidebar.")
                cleared = {"covariate_file": None, "covariates": None, "order": None}
                st.button(
                    "Remove", key=f"remove {mode}", on_click=session.change_mode, args=(mode,), kwargs=cleared
                )


def _coverage(session: Session) -> None:
    cube, contents = cube_as_read(session.model), _contents(session, session.analysis)
    # A grid has too many places to list, and its gaps show on its maps.
    if not contents or contents.can_coarsen or cube.chunks or not {"location", "time"} <= set(cube.dims):
        return
    if contents.is_table or cube.isnull().any():
        chart(session, coverage.coverage_plot(cube))


def _preview(session: Session) -> None:
    cube = cube_as_read(session.model)
    first, *between, last = map(str, cube.dims)
    with toolbar():
        rows = {mode: pick_row(session, cube, mode, "preview") for mode in (*between, last)}
    plane, (left, right) = cube.isel({mode: rows[mode] for mode in between}), st.columns(2)
    with left:
        title = f"As read, at {Rows(cube, last).titles[rows[last]]}"
        chart(
            session, series.values_plot("preview", title, plane.isel({last: rows[last]}).compute()), share=0.5
        )
    with right:
        if session.facts.is_streamed:
            st.info("This cube is streamed from disk, so no series is previewed: that would read every file.")
        elif last != "variable":
            chart(
                session,
                series.values_plot("preview-mean", f"Plain mean over {first}", plane.mean(first)),
                share=0.5,
            )


def show(session: Session) -> None:
    analysis, model = session.analysis, session.model
    _open_controls(session)
    if session.unread is not None:
        _unread(session, session.unread)
    st.subheader(md(settings.shape_of(model.sizes)), anchor=False)
    st.caption(md(". ".join([analysis.source.label, *session.facts.credits])))
    if model.has_data and session.unread is None:
        contents, set_data = _contents(session, analysis), reading.setter(session, analysis)
        left, right = st.columns([5, 2], gap="large")
        with right:
            preprocessing.controls(session)
        if contents is not None:
            with left:
                reading.subset_controls(analysis, contents, set_data)
                if len(contents.times) > 1 and not contents.dated:
                    st.caption(_NO_DATES)
            roles.controls(session, analysis, contents, set_data)
            if contents.dated:
                with st.expander("Averages and base period"):
                    preprocessing.time_controls(session, set_data)
            with st.expander("How the file is read"):
                overrides.controls(analysis, contents, set_data)
        with st.expander("Covariate tables", expanded=bool(session.table_names() or session.waiting)):
            _covariate_tables(session)
    st.markdown("**What was guessed, dropped or filled**")
    st.markdown("\n".join(f"- {md(note)}" for note in model.notes) or "Nothing.")
    if model.has_data and session.unread is None:
        _coverage(session)
        _preview(session)


if __name__ == "__main__":
    page(show)
