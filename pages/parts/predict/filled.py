"""Filled gaps: one record with its filled stretches, the download, and the error on these data."""

from dataclasses import dataclass
from typing import Any

import streamlit as st
import xarray as xr

from pages.parts.controls.charts import chart
from pages.parts.controls.saving import file_button
from pages.parts.controls.text import md
from pages.parts.controls.topics import answered, present
from pages.parts.controls.widgets import pick, pick_row, toolbar
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import progress
from stefa_core.figures import network
from stefa_core.topics import prediction
from stefa_core.workbench import Rows, predicting

_FILES = {"csv": "CSV", "xlsx": "Excel", "nc": "NetCDF"}
_LAYOUTS = {"long": "A row for each value", "wide": "A column for each record"}


@dataclass
class _Filled:
    key: Any = None
    cube: xr.DataArray | None = None


def _filled(session: Session) -> xr.DataArray:
    model, kept = session.model, session.state(_Filled)
    key = model.arrays, model.recipe.data
    if kept.cube is None or kept.key != key:
        with progress(session, "Filling the gaps"):
            kept.cube, kept.key = model.fill(), key
    return kept.cube


def _record(session: Session, filled: xr.DataArray) -> None:
    model, mode = session.model, predicting.filled_mode(session.model)
    along = "time" if "time" in model.modes else model.modes[-1]
    # The first record that has a gap.
    first = int(filled["filled"].any([name for name in model.modes if name != mode]).argmax(mode))
    with toolbar():
        rows = {
            name: pick_row(session, filled, name, "filled", first if name == mode else 0)
            for name in model.modes
            if name != along
        }
    record = filled.isel(rows)
    if record.isnull().all():
        st.info("This series has no value at all, so it is not filled.")
        return
    name, count = Rows(filled, mode).names([rows[mode]])[0], int(record["filled"].sum())
    chart(session, network.filled_record(record, f"{name}: {count:,} of {record.size:,} values filled"))


def _download(session: Session, filled: xr.DataArray) -> None:
    with toolbar():
        kind = pick(session, "filled_file", "File", _FILES, width=120)
        layout = "long" if kind == "nc" else pick(session, "filled_layout", "Layout", _LAYOUTS, width=240)
        name = f"filled.{kind}"
        file_button("Filled data", lambda: predicting.filled_file(session.model, filled, name, layout), name)
    if (kind, layout) == ("csv", "long") and filled.size > predicting.EXCEL_ROWS:
        st.caption(f"This CSV has {filled.size:,} rows, too many for Excel. The other files open there.")


def show(session: Session) -> None:
    skill = prediction.FillSkill(session.model)
    if predicting.has_gaps(session.model) and not predicting.why_no_fill(session.model):
        filled = _filled(session)
        _record(session, filled)
        said = (
            "Observed values stay as they are. Gaps get the factors, plus what those leave at the neighbours."
        )
        st.caption(md(f"{said} {filled.attrs.get('comment', '')}"))
        _download(session, filled)
    if answered(session, skill):
        present(session, skill)
