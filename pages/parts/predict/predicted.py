"""A prediction: which part of the cube, its chart, and its files."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import streamlit as st
import xarray as xr

from pages.parts.controls.charts import chart
from pages.parts.controls.saving import file_button
from pages.parts.controls.text import md
from pages.parts.controls.widgets import pick, pick_row, several, toolbar
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import progress
from stefa_core import InputError
from stefa_core.figures import series
from stefa_core.workbench import Rows, exports, listing, predicting

# A grid starts with as many of the last steps as give this many values.
_FIRST_CELLS = 1_000_000
_MOST_POINTS_AT_ONCE = 100_000
_MOST_OPTIONS = 3000


@dataclass
class Predicted:
    key: Any = None
    values: xr.DataArray | None = None
    variables: tuple[str, ...] = ()


def selection(session: Session, points: int) -> dict[str, Any]:
    """Controls for the variables and the times of a prediction at so many points."""
    layout, sizes, kept = session.model.layout, session.model.sizes, session.state(Predicted)
    select: dict[str, Any] = {}
    if "variable" in sizes:
        options = dict(zip(layout["variable"].values.tolist(), Rows(layout, "variable").names(), strict=True))
        chosen = [name for name in options if name in kept.variables]

        def choose(names: list[str]) -> None:
            kept.variables = tuple(names)

        several("Variables", options, chosen, choose, "predicted variables", placeholder="All", width=240)
        select["variable"] = chosen or list(options)
    if "time" in sizes:
        steps, names = sizes["time"], Rows(layout, "time").names()
        per_step = points * math.prod(
            size for mode, size in sizes.items() if mode not in ("location", "time")
        )
        start = max(0, steps - max(1, _FIRST_CELLS // per_step))
        rows = sorted({*range(0, steps, 1 + steps // _MOST_OPTIONS), start, steps - 1})
        found = {names[row]: row for row in rows}
        labels = {name: name for name in found}
        first = found[pick(session, "from", "From", labels, names[start], width=150)]
        last = found[pick(session, "to", "To", labels, names[-1], width=150)]
        if first > last:
            raise InputError("From is later than To. Change one of them.")
        select["time"] = layout["time"].values[first : last + 1]
    return select


def _prediction(
    session: Session, mode: str, rows: pd.DataFrame, method: str, select: dict[str, Any]
) -> xr.DataArray | None:
    model, kept = session.model, session.state(Predicted)
    asked = int(pd.util.hash_pandas_object(rows.reset_index()).sum()), *rows, *map(tuple, select.values())
    key = model.arrays, model.recipe.data, mode, method, asked
    if kept.key != key:
        if len(rows) > _MOST_POINTS_AT_ONCE and not st.button(f"Predict at {len(rows):,} points"):
            return None
        with progress(session, "Predicting"):
            kept.values, kept.key = model.predict(mode, rows, method, select), key
    return kept.values


def show(
    session: Session, mode: str, rows: pd.DataFrame, method: str, select: dict[str, Any], grid: bool
) -> None:
    model, predicted = session.model, _prediction(session, mode, rows, method, select)
    if predicted is None:
        return
    beyond, notes = predicted["outside"].values, [predicted.attrs.get("comment", "")]
    if grid:
        step = predicting.step_of_rows(predicted)
        notes.insert(0, f"{len(beyond):,} points{f', {step:.3g}° apart' if step else ''}.")
        if beyond.any():
            notes.insert(1, f"The files flag {beyond.sum():,} of them as outside the range of the data.")
    elif beyond.any():
        names = listing(Rows(predicted, mode).names(beyond))
        st.warning(
            md(f"Outside the range of the data, or far from any row of it, so not to be trusted: {names}.")
        )
    if warning := predicted.attrs.get("warning"):
        st.warning(md(warning))
    _draw(session, mode, predicted, grid)
    if not session.facts.field_is_possible(mode):
        remedy = "Choose a smaller subset" if model.has_data else "Open the data"
        notes.append(f"This comes from the factors alone, which leave out local detail. {remedy} to add it.")
    if any(notes):
        st.caption(md(" ".join(filter(None, notes))))
    if predicted.size > predicting.EXCEL_ROWS:
        st.warning(
            f"The CSV has {predicted.size:,} rows, too many for Excel, which stops at "
            f"{predicting.EXCEL_ROWS + 1:,}. Predict less at a time, or take the NetCDF file."
        )
    with st.container(horizontal=True):
        file_button("Prediction (CSV)", lambda: predicting.prediction_csv(predicted), "prediction.csv")
        file_button(
            "Prediction (NetCDF)", lambda: exports.prediction_netcdf(model, predicted), "prediction.nc"
        )


def _draw(session: Session, mode: str, predicted: xr.DataArray, grid: bool) -> None:
    model = session.model
    along = "time" if "time" in model.modes else next(m for m in reversed(model.modes) if m != mode)
    views = {} if grid else {"series": "Series"}
    if Rows(predicted).on_map and along != "location":
        views["map"] = "Map"
        views |= {"mean": f"Mean over {along}"} if predicted.sizes[along] > 1 else {}
        views |= {"width": "Interval width"} if "upper" in predicted.coords else {}
    many = mode == "location" and predicted.sizes[mode] > series.MOST_SERIES
    usual = "map" if "map" in views and (many or session.view.get("as_map") == "True") else None
    with toolbar():
        view = pick(session, "predicted", "Show", views, usual, buttons=True)
        free = {"series": [mode, along], "mean": ["location", along]}.get(view, ["location"])
        rows = {
            name: pick_row(session, predicted, name, "predicted") for name in model.modes if name not in free
        }
    piece = predicted.isel(rows)
    if piece.isnull().all():
        st.info("This variable has no data near these places, so it is not predicted there.")
    elif view == "series":
        chart(session, series.predicted_series(piece, None if along == mode else mode, along))
        if along != mode and predicted.sizes[mode] > series.MOST_SERIES:
            count = predicted.sizes[mode]
            st.caption(f"The first {series.MOST_SERIES} rows are drawn. The downloads hold all {count:,}.")
    elif view == "mean":
        first, last = Rows(predicted, along).names([0, -1])
        mean = piece.mean(along, keep_attrs=True)
        chart(session, series.predicted_map(model, mean, f"Mean prediction, {first} to {last}", "mean"))
    else:
        when = Rows(predicted, along).names([rows[along]])[0]
        if view == "width":
            width = piece.copy(data=(piece["upper"] - piece["lower"]).values)
            chart(
                session, series.predicted_map(model, width, f"Width of the 95% interval at {when}", "width")
            )
        else:
            chart(session, series.predicted_map(model, piece, f"Prediction at {when}"))
