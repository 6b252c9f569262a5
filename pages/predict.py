"""Predict: the cube at new places, subjects or times, and how well that works."""

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd
import streamlit as st
import xarray as xr

from pages.parts.controls.charts import chart
from pages.parts.controls.downloads import file_button
from pages.parts.controls.text import md
from pages.parts.controls.topics import answered, explain, present, say
from pages.parts.controls.widgets import bound, pick, pick_mode, pick_row, switch, toolbar
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Folder
from pages.parts.frame.uploads import uploader
from pages.parts.frame.waiting import progress
from pages.parts.predict import typed_rows
from stefa_core import finer_grid
from stefa_core.figures import series
from stefa_core.reading import read_table
from stefa_core.topics import prediction
from stefa_core.workbench import Rows, exports, listing

# The page shows this warning to the visitor. It has no place in the server's log.
warnings.filterwarnings("ignore", ".*swings? wildly")

_METHODS = {"field": "Field", "kriging": "Kriging", "kernel": "Basis + kernel", "sieve": "Basis alone"}
_METHOD_HELP = (
    "Field kriges the factors and the local detail that they leave, so it needs the data. "
    "Kriging carries the factors alone. Both give intervals. Basis alone evaluates the smooth functions. "
    "Basis + kernel, the paper's way, adds a local average of Γ."
)


def _on_map(session: Session, mode: str) -> bool:
    covariates = set(session.model.covariates[mode].columns)
    return session.facts.rows(mode).on_map and covariates == {"lat", "lon"}


def _typed(session: Session, mode: str) -> pd.DataFrame:
    model, columns = session.model, typed_rows.columns_of(session.model, mode)
    key, example = f"typed {mode} {columns}", typed_rows.example(model, mode)
    text, placed = session.kept.get(key, example), _on_map(session, mode)
    left, right = st.columns(2, gap="medium") if placed else (st.container(), None)
    with left:
        label = f"One row on each line: {', '.join(columns)}"
        bound(
            st.text_area,
            label,
            text,
            lambda typed: session.kept.update({key: typed}),
            key,
            height=200 if placed else 110,
        )
    rows = typed_rows.parse(text, columns)

    def add(point: dict[str, Any]) -> None:
        lines = [] if text == example else text.strip().splitlines()
        lat, lon = point["customdata"]
        added = typed_rows.example(model, mode, f"Place {len(lines) + 1}", lat=float(lat), lon=float(lon))
        session.kept[key] = "\n".join([*lines, added])

    if right is not None:
        with right:
            chart(session, series.place_picker(model, rows), share=0.5, clicked=add)
    return rows


def _uploaded(session: Session, mode: str) -> pd.DataFrame:
    def take(session: Session, files: Sequence[Any]) -> None:
        folder = Folder()
        session.kept[f"uploaded {mode}"] = read_table(folder.store(files[0]))

    uploader(
        session, md(f"A table with the columns {', '.join(typed_rows.columns_of(session.model, mode))}"), take
    )
    return session.kept.get(f"uploaded {mode}", pd.DataFrame())


def _new_rows(session: Session, mode: str, how: str) -> pd.DataFrame:
    if how == "grid":
        return finer_grid(session.model)
    return _uploaded(session, mode) if how == "upload" else _typed(session, mode)


def _method(session: Session, mode: str) -> str:
    """The method to use. The first that is possible is the default."""
    methods = dict(_METHODS)
    if not session.facts.field_is_possible(mode):
        del methods["field"]
    return pick(session, "method", "Method", methods, buttons=True, help=_METHOD_HELP)


def _predict(session: Session, mode: str, how: str, method: str) -> None:
    model = session.model
    rows = _new_rows(session, mode, how)
    if rows.empty:
        return
    key = "prediction", model.arrays, mode, method, rows.to_csv()
    with progress(session, "Predicting"):
        if session.kept.get("prediction", (None,))[0] != key:
            session.kept["prediction"] = key, model.predict(mode, rows, method)
    predicted: xr.DataArray = session.kept["prediction"][1]
    if how != "grid" and (beyond := predicted["outside"].values).any():
        st.warning(
            md(
                "Outside the range of the data, so not to be trusted: "
                f"{listing(Rows(predicted, mode).names(beyond))}."
            )
        )
    if warning := predicted.attrs.get("warning"):
        st.warning(md(warning))
    _draw(session, mode, predicted, how == "grid")
    if not session.facts.field_is_possible(mode):
        remedy = "Choose a smaller subset" if model.has_data else "Open the data"
        st.caption(f"This comes from the factors alone, which leave out local detail. {remedy} to add it.")
    with st.container(horizontal=True):
        file_button("Prediction (CSV)", lambda: exports.prediction_csv(predicted), "prediction.csv")
        file_button(
            "Prediction (NetCDF)",
            lambda: exports.prediction_netcdf(model, predicted),
            "prediction.nc",
        )


def _draw(session: Session, mode: str, predicted: xr.DataArray, grid: bool) -> None:
    model = session.model
    along = "time" if "time" in model.modes else next(m for m in reversed(model.modes) if m != mode)
    placed = Rows(predicted).on_map and along != "location"
    with toolbar():
        as_map = placed and (grid or switch(session, "as_map", "As a map"))
        free = ["location"] if as_map else [along] if along == mode else [mode, along]
        rows = {
            name: pick_row(session, predicted, name, "predicted") for name in model.modes if name not in free
        }
    piece = predicted.isel(rows)
    if piece.isnull().all():
        st.info("This variable has no data near these places, so it is not predicted there.")
        return
    if as_map:
        chart(
            session,
            series.predicted_map(
                model, piece, f"Prediction at {Rows(predicted, along).names([rows[along]])[0]}"
            ),
        )
        return
    chart(session, series.predicted_series(piece, None if along == mode else mode, along))
    if along != mode and predicted.sizes[mode] > series.MOST_SERIES:
        st.caption(
            f"The first {series.MOST_SERIES} rows are drawn. The downloads hold all "
            f"{predicted.sizes[mode]:,}."
        )


def _skill(session: Session, mode: str) -> None:
    skill = prediction.Skill(session.model, mode)
    if answered(session, skill):
        present(session, skill)
    if skill.obstacle() or not session.model.has_data:
        return
    suggestion = prediction.SuggestedRanks(session.model, mode)
    explain(suggestion)
    if answered(session, suggestion):
        say(suggestion)
        st.button("Use these", on_click=session.change, args=(suggestion.applied_to(session.recipe), mode))


def show(session: Session) -> None:
    if not session.model.covariates:
        st.info("Prediction needs a mode with covariates. Give one some in the sidebar.")
        return
    with toolbar():
        mode = pick_mode(session, session.model.covariates)
        placed = _on_map(session, mode)
        ways = {"type": "Click or type" if placed else "Type", "upload": "Upload"} | (
            {"grid": "Finer grid"} if placed else {}
        )
        how = pick(session, "at", "Predict at", ways | {"skill": "Held-out rows (skill)"}, buttons=True)
        method = "" if how == "skill" else _method(session, mode)
    if how == "skill":
        _skill(session, mode)
    else:
        _predict(session, mode, how, method)


if __name__ == "__main__":
    page(show)
