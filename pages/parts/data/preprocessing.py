"""The Data page's controls for what is done to the series before the fit."""

from functools import partial
from typing import Any

import streamlit as st

from pages.parts.controls.widgets import bound, section, select
from pages.parts.data.reading import Setter, range_end
from pages.parts.frame.session import Session
from stefa_core.workbench import preprocess_choices

_CENTERS = {"none": "Nothing", "mean": "The mean", "seasonal": "The seasonal cycle"}
_SCALES = {
    "none": "Nothing",
    "variable": "Each variable's spread",
    "vector": "Each variable's, with u and v together",
    "series": "Each series' spread",
    "unit-norm": "Each series' length",
}
_SHAPES = {0: "A mean for each month or day", 1: "Smooth: 1 harmonic"}
_USUAL_HARMONICS = 3
_TRENDS: dict[Any, str] = {
    True: "A straight line",
    2: "A quadratic",
    3: "A cubic",
    "global-mean": "The global mean",
    "ensemble-mean": "The ensemble mean",
}
_VALUES = {None: "None", "log": "Logarithm", "sqrt": "Square root"}
_AVERAGES = {None: "No", "day": "Day", "month": "Month", "year": "Year"}
_SEASONS = ("DJF", "MAM", "JJA", "SON", "JJAS", "NDJFM")


def _change(session: Session, **values: Any) -> None:
    session.edit(preprocess=values)


def controls(session: Session) -> None:
    """The usual steps in sight, and the others one click away."""
    settings, valid = session.preprocess, preprocess_choices(session.model)
    change = partial(_change, session)
    _centring(settings, valid, change)
    hint = (
        "Puts variables in different units on one scale. By series, quiet places count as much "
        "as lively ones."
    )
    scales = {key: _SCALES[key] for key in (*valid.scales, str(settings.scale))}
    select("Divide by", scales, str(settings.scale), lambda scale: change(scale=scale), "scale", help=hint)
    with st.container(horizontal=True):
        if valid.trends:
            hint = "Remove a straight line from each series, or another kind of trend."
            _toggle("Detrend", "detrend", settings.detrend, change, hint)
        if valid.may_weight:
            hint = "Count each grid cell by its area, so that the poles do not dominate."
            _toggle("Area weights", "area_weight", settings.area_weight, change, hint)
        if valid.may_weight_levels:
            hint = "Count each level by its thickness, so that close levels do not dominate."
            _toggle("Level weights", "level_weight", settings.level_weight, change, hint)
    if settings.detrend and valid.trends:
        trends = {key: _TRENDS[key] for key in (*valid.trends[1:], settings.detrend)}
        hint = (
            "The global mean is that of the whole file, whatever the region. Without the ensemble mean, "
            "what is left is each member's internal variability."
        )
        select("Trend", trends, settings.detrend, lambda kind: change(detrend=kind), "trend", help=hint)
    with section(session, "Filter and transform", "filter", bool(settings.band or settings.values)):
        if valid.record is not None:
            _band(session)
        hint = "Taken before all else, for skewed values such as rain. Fitted values are in the data's units."
        select("Transform", _VALUES, settings.values, lambda kind: change(values=kind), "values", help=hint)


def _toggle(label: str, name: str, value: Any, change: Setter, hint: str) -> None:
    bound(st.toggle, label, bool(value), lambda on: change(**{name: on}), name, help=hint)


def _centring(settings: Any, valid: Any, change: Setter) -> None:
    def centre(center: str) -> None:
        # A short record has no mean for each season, so its cycle must be a smooth one.
        smooth = center == "seasonal" and 0 not in valid.harmonics
        change(center=center, harmonics=min(_USUAL_HARMONICS, max(valid.harmonics)) if smooth else None)

    centers = {key: _CENTERS[key] for key in (*valid.centers, str(settings.center))}
    hint = "Taken from each series along time. Left in, the mean becomes the first factor."
    select("Subtract", centers, str(settings.center), centre, "center", help=hint)
    if settings.center == "seasonal" and len(valid.harmonics) > 1:
        counts = sorted({*valid.harmonics, settings.harmonics or 0})
        shapes = {count: _SHAPES.get(count, f"Smooth: {count} harmonics") for count in counts}
        hint = "A smooth cycle suits daily data and short records, whose own means would be noisy."
        select(
            "Seasonal cycle",
            shapes,
            settings.harmonics or 0,
            lambda count: change(center="seasonal", harmonics=count or None),
            "harmonics",
            help=hint,
        )


def _band(session: Session) -> None:
    def changed(end: int, text: str) -> None:
        ends = list(session.recipe.preprocess.band or ("", ""))
        ends[end] = text.strip()
        _change(session, band=ends if any(ends) else None)

    given = session.recipe.preprocess.band or ("", "")
    hint = "Keep only these periods, such as 20 days to 100 days. Leave one empty for a low or a high pass."
    for end, label in enumerate(("Shortest period", "Longest period")):
        bound(
            st.text_input,
            label,
            str(given[end]),
            partial(changed, end),
            f"band {end}",
            placeholder="any",
            help=None if end else hint,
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
    if record is None or (session.preprocess.center == "none" and given is None):
        return
    hint = "The mean or seasonal cycle that is subtracted comes from these years, such as 1961 to 1990."
    for end, label in enumerate(("Base period from", "Base period to")):
        with ends[end]:
            range_end(label, "base_period", end, given, record, partial(_change, session), hint)
