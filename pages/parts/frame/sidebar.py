"""The sidebar: what is open, Undo, the choices that change most, the model's controls and the named fits."""

import calendar
from functools import partial
from pathlib import Path

import streamlit as st

from pages.parts.controls.text import md
from pages.parts.controls.widgets import attempt, section, select
from pages.parts.frame import mode_controls
from pages.parts.frame.kept import LONGEST_NAME, NamedFit
from pages.parts.frame.session import Session
from pages.parts.frame.sources import starting_recipe
from stefa_core import variance_held
from stefa_core.figures import sentence_case
from stefa_core.topics import settings
from stefa_core.workbench import recipes

_DATA_PAGE = Path(__file__).parents[2] / "data.py"
_POINTS = {
    "stefa": "STEFA",
    "eofs": "Plain EOFs",
    "rotated": "Rotated patterns",
    "multivariate": "Multivariate EOFs",
    "slow": "Slow change",
}
_TRENDS: dict[int | str | None, str] = {
    None: "trend kept",
    False: "trend kept",
    True: "detrended",
    "global-mean": "global mean removed",
    "ensemble-mean": "ensemble mean removed",
}
_HELP = {
    "reset": "Return the subset, the preprocessing and the model to their defaults.",
    "reuse": "These data opened with their own defaults. Apply the region, season, preprocessing and model "
    "that you chose for the data before.",
    "point": "A usual analysis. Each only sets the controls below, which you can then change. "
    "Slow change also keeps the trend in the data.",
}
_RELOAD = "The page's address holds their settings. After a reload, uploaded files must be given again."


def sidebar(session: Session) -> None:
    model = session.model
    with st.sidebar:
        # What comes and goes is in containers, so that the controls below keep their places and the focus.
        with st.container():
            _source(session)
        st.markdown(f"**{variance_held(model):.1%}** of the variance explained", help=settings.HEADLINE_HELP)
        with st.container(horizontal=True, wrap=False, gap="xsmall"):
            st.button("Undo", on_click=session.undo, disabled=not session.can_undo, width="stretch")
            st.button("Redo", on_click=session.redo, disabled=not session.history.can_redo, width="stretch")
            if model.has_data:
                st.button("Reset", help=_HELP["reset"], on_click=session.reset, width="stretch")
        with st.container():
            if model.has_data:
                _data_choices(session)
                _starting_point(session)
            else:
                st.caption("This is a saved model. Open its data to change it.")
        for at, mode in enumerate(model.modes):
            label = md(f"{sentence_case(mode)} ({model.sizes[mode]:,})")
            with section(
                session, label, f"mode {mode}", at < 2 or bool(model.recipe.modes[mode].covariate_file)
            ):
                mode_controls.show(session, mode)
        with section(session, "Named fits", "named fits"):
            _named_fits(session)


def _source(session: Session) -> None:
    source = session.analysis.source
    st.caption(md(f"Sample data. {source.label}" if source.kind == "sample" else source.label))
    if source.kind == "sample" and st.button("Open your data", type="primary", width="stretch"):
        session.view["open"] = "upload"
        st.switch_page(_DATA_PAGE)


def _data_choices(session: Session) -> None:
    if session.last_settings is not None:
        st.button("Reuse the last settings", help=_HELP["reuse"], on_click=session.reuse_settings)
    label = md(sentence_case(", ".join(_summed_up(session))))
    if st.button(label, key="data choices", type="tertiary", icon=":material/edit:"):
        st.switch_page(_DATA_PAGE)


def _summed_up(session: Session) -> list[str]:
    """Region, season and trend, in a few words each."""
    recipe = session.analysis.recipe
    data = recipe.data
    words = [_between(data.lat, "S", "N"), _between(data.lon, "W", "E")]
    words = [each for each in words if each] or [
        "whole region" if session.facts.rows().on_map else "all rows"
    ]
    if "time" not in session.model.modes:
        return words
    months = " ".join(calendar.month_abbr[month] for month in data.months or ())
    season = data.average if data.average and data.average.isupper() else months
    period = [" to ".join(map(str, data.period))] if data.period else []
    trend = recipe.preprocess.detrend
    return [*words, *period, season or "all year", _TRENDS.get(trend, f"trend of degree {trend} removed")]


def _between(ends: tuple[float, float] | None, negative: str, positive: str) -> str:
    return "–".join(f"{abs(end):g}°{negative if end < 0 else positive if end else ''}" for end in ends or ())


def _starting_point(session: Session) -> None:
    model, workbench = session.model, session.analysis.workbench
    assert workbench is not None
    now = recipes.starting_point_of(model)
    options = {point: _POINTS[point] for point in (*recipes.starting_points(model), now)}

    def chosen(point: str) -> None:
        start = workbench.starting(starting_recipe(session.analysis.source))
        session.revise(
            lambda recipe: recipes.with_starting_point(recipe, point, model, start), model.modes[0]
        )

    select("Starting point", options, now, chosen, "starting point", help=_HELP["point"])


def _named_fits(session: Session) -> None:
    for fit in session.fits:
        _named_fit(session, fit)
    key = f"fit name {len(session.fits)}"
    st.text_input("Name for this fit", key=key, max_chars=LONGEST_NAME, placeholder="Such as Winter")

    def keep() -> None:
        session.name_fit(st.session_state[key])

    st.button("Keep this fit", on_click=attempt, args=(session, keep))
    st.caption(_RELOAD if session.fits else "Keep a fit to come back to it, or to compare it with another.")


def _named_fit(session: Session, fit: NamedFit) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False, gap="small"):
        st.markdown(md(fit.name), width="stretch", help=md(fit.source.label))
        restore = partial(attempt, session, session.restore, fit)
        st.button("Restore", key=f"restore {fit.name}", type="tertiary", on_click=restore)
        st.button(
            "Remove", key=f"forget {fit.name}", type="tertiary", on_click=session.forget, args=(fit.name,)
        )
