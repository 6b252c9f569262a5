"""The Data page's controls for what is done to the series before the fit."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, select
from pages.parts.data.reading import Setter, range_end
from pages.parts.frame.session import Session
from stefa_core.workbench import preprocess_choices

_CENTERS = {"none": "Nothing", "mean": "The mean", "seasonal": "The seasonal cycle"}
_SCALES = {
    "none": "Nothing",
    "variable": "Each variable's spread",
    "series": "Each series' spread",
    "unit-norm": "Each series' length",
}
_AVERAGES = {None: "No", "day": "Day", "month": "Month", "year": "Year"}
_SEASONS = ("DJF", "MAM", "JJA", "SON", "JJAS", "NDJFM")


def _change(session: Session, **values: Any) -> None:
    session.change(replace(session.recipe, preprocess=replace(session.recipe.preprocess, **values)))


def controls(session: Session) -> None:
    model = session.model
    settings = model.recipe.preprocess
    change = partial(_change, session)
    valid = preprocess_choices(model)
    centers = {key: _CENTERS[key] for key in valid.centers}
    hint = "Taken from each series along time. Left in, the mean becomes the first factor."
    select(
        "Subtract", centers, str(settings.center), lambda center: change(center=center), "center", help=hint
    )
    hint = (
        "Puts variables in different units on one scale. By series, quiet places count as much "
        "as lively ones."
    )
    select("Divide by", _SCALES, str(settings.scale), lambda scale: change(scale=scale), "scale", help=hint)
    with st.container(horizontal=True):
        if valid.may_detrend:
            bound(
                st.toggle,
                "Detrend",
                settings.detrend,
                lambda on: change(detrend=on),
                "detrend",
                help="Remove a straight line from each series.",
            )
        if valid.may_weight:
            hint = "Count each grid cell by its area, so that the poles do not dominate."
            bound(
                st.toggle,
                "Area weights",
                settings.area_weight,
                lambda on: change(area_weight=on),
                "area",
                help=hint,
            )


def average_control(given: str | None, set_data: Setter) -> None:
    labels = _AVERAGES | {season: season for season in _SEASONS}
    labels.setdefault(given, str(given))
    values = {label: value for value, label in labels.items()}
    hint = "A season gives one value a year. For another season, type the initials of its months."
    bound(
        st.selectbox,
        "Average by",
        labels[given],
        lambda text: set_data(average=values.get(text, text)),
        f"average {len(values)} {list(values)[-1]}",
        options=list(values),
        accept_new_options=True,
        help=hint,
    )


def time_controls(session: Session, set_data: Setter) -> None:
    """Averages over time, and the period that anomalies are taken from."""
    model = session.model
    first, *ends, _ = st.columns(4)
    with first:
        average_control(session.recipe.data.average, set_data)
    given = session.recipe.preprocess.base_period
    record = preprocess_choices(model).record
    if record is None or (model.recipe.preprocess.center == "none" and given is None):
        return
    hint = "The mean or seasonal cycle that is subtracted comes from these years, such as 1961 to 1990."
    for end, label in enumerate(("Base period from", "Base period to")):
        with ends[end]:
            range_end(label, "base_period", end, given, record, partial(_change, session), hint)
