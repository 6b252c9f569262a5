"""The rows to predict at: typed, clicked, uploaded, or a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.widgets import number_in, typed
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Folder
from pages.parts.frame.uploads import uploader
from pages.parts.predict import typed_rows
from stefa_core import InputError, finer_grid
from stefa_core.figures import series
from stefa_core.reading import is_table, read_table
from stefa_core.workbench import listing, predicting


@dataclass
class _Grid:
    """An uploaded grid of covariates, with its own step. The folder lasts as long as this does."""

    folder: Folder
    path: Path
    step: float | None


@dataclass
class _Uploads:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    grid: _Grid | None = None
    cells: dict[Any, pd.DataFrame] = field(default_factory=dict)


def has_positions(session: Session, mode: str) -> bool:
    return session.facts.rows(mode).on_map and {"lat", "lon"} <= set(session.model.covariates[mode].columns)


def is_clickable(session: Session, mode: str) -> bool:
    """A click gives a position, and no elevation."""
    return has_positions(session, mode) and not predicting.beside_position(session.model)


def typed_in(session: Session, mode: str) -> pd.DataFrame:
    model, columns = session.model, typed_rows.columns_of(session.model, mode)
    name, example = f"new {' '.join(columns)}", typed_rows.example(model, mode)
    placed = is_clickable(session, mode)
    left, right = st.columns(2, gap="medium") if placed else (st.container(), None)
    with left:
        label = f"One row on each line: {', '.join(columns)}"
        text = typed(session, name, label, example, lines=True, height=200 if placed else 110)
    rows = typed_rows.parse(text, columns)

    def add(position: list[float]) -> None:
        lines = [] if text == example else text.strip().splitlines()
        lat, lon = position
        cells = {"name": f"Place {len(rows) + 1 if lines else 1}", "lat": float(lat), "lon": float(lon)}
        added = typed_rows.line(cells.get(column, "") for column in typed_rows.order_in(lines, columns))
        session.texts[name] = "\n".join([*lines, added])

    if right is not None:
        with right:
            chart(session, series.place_picker(model, rows), share=0.5, clicked=add)
    return rows


def _uploader(session: Session, mode: str, label: str) -> None:
    """A table and a grid each lead to their own view."""

    def take(session: Session, files: Sequence[Any]) -> None:
        folder, uploads = Folder(), session.state(_Uploads)
        path = folder.store(files[0])
        if is_table(path) or not has_positions(session, mode):
            uploads.tables[mode] = read_table(path)
            session.view["at"] = "upload"
        else:
            uploads.grid = _Grid(folder, path, predicting.step_of_file(session.model, path))
            session.view["at"] = "grid"

    uploader(session, md(label), take)


def uploaded(session: Session, mode: str) -> pd.DataFrame:
    columns = ", ".join(typed_rows.columns_of(session.model, mode))
    _uploader(
        session,
        mode,
        f"A table with the columns {columns}" + ", or a NetCDF grid" * has_positions(session, mode),
    )
    return session.state(_Uploads).tables.get(mode, pd.DataFrame())


def has_grid(session: Session, mode: str) -> bool:
    """Whether a grid can be made. If it needs a file of covariates, that is asked for."""
    uploads, needed = session.state(_Uploads), predicting.beside_position(session.model)
    if uploads.grid is not None:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(md(f"On the cells of {uploads.grid.path.name}."), width="content")
            st.button("Remove this grid", type="tertiary", on_click=setattr, args=(uploads, "grid", None))
    elif needed:
        _uploader(session, mode, f"A NetCDF grid of {listing(needed)}, which the model needs at each point")
    return uploads.grid is not None or not needed


def on_grid(session: Session) -> pd.DataFrame:
    """The points of the grid, at the step in its box."""
    model, uploads = session.model, session.state(_Uploads)
    grid = uploads.grid
    usual = grid.step if grid and grid.step else predicting.usual_step(model)
    help_text = "The file's cells are thinned to the nearest multiple of their step." if grid else None
    name = "step of the file" if grid else "step"
    step = number_in(typed(session, name, "Step (°)", f"{usual:.4g}", width=100, help=help_text), "Step")
    if not 0 < step <= 90:
        raise InputError("Step must be above 0 and at most 90 degrees.")
    key = model.arrays, step, grid and grid.path
    if key not in uploads.cells:
        uploads.cells = {key: finer_grid(model, step=step, covariates=grid and grid.path)}
    return uploads.cells[key]
