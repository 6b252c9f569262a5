"""Factor: one factor as a paper would show it, with its map, its index and its spectrum."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.widgets import bound, pick, toolbar
from pages.parts.factor import other_data, outside_indices
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import progress
from stefa_core import artefacts, factor_map, factor_summary, spectrum
from stefa_core.figures import cards, factor_maps, factor_sections, indices, sentence_case
from stefa_core.workbench import analyses

_MOST_BUTTONS = 12
_MOST_PANELS = 12
_FLIP_HELP = "A factor's sign is arbitrary. This turns it in every figure and export. The fit stays the same."


def _flip(session: Session, factor: int) -> None:
    mode = session.outline.leading_mode
    flipped = set(session.model.recipe.modes[mode].flip or ())

    def turn(on: bool) -> None:
        session.change_mode(mode, flip=sorted(flipped | {factor} if on else flipped - {factor}) or None)

    bound(st.toggle, "Flip the sign", factor in flipped, turn, f"flip {factor}", help=_FLIP_HELP)


def _maps_are_ready(session: Session) -> bool:
    """A streamed cube is read again only when that is asked for."""
    outline = session.outline
    if not outline.has_factor_maps:
        st.info("The maps were not computed before the model was saved. Open the data to see them.")
        return False
    if outline.maps_are_known or not outline.is_streamed:
        return True
    slot = st.empty()
    if asked := slot.button("Read the cube once for the maps of all factors", type="primary"):
        slot.empty()
    return asked


def _variables(session: Session) -> list[int] | None:
    """The rows of the variables to map, or None for the strongest."""
    model = session.model
    names = factor_maps.level_names(model, "variable")
    options = {}
    if len(names) > factor_maps.USUAL_VARIABLES:
        options["strongest"] = f"The strongest {factor_maps.USUAL_VARIABLES}"
    if len(names) <= _MOST_PANELS:
        options["all"] = "All"
    options |= {f"only {name}": name for name in names.values()}
    chosen = pick(session, "mapped", "Variables", options, width=240)
    if chosen == "strongest":
        return None
    return [row for row, name in names.items() if chosen in ("all", f"only {name}")]


def _level(session: Session, factor: int, mode: str) -> int:
    names = factor_maps.level_names(session.model, mode)
    strongest = factor_maps.strongest_rows(session.model, factor, mode)[0]
    return pick(session, f"mapped_{mode}", sentence_case(mode), names, strongest, width=160)


def _map(session: Session, factor: int) -> None:
    model = session.model
    placed = session.outline.rows(model.modes[0]).on_map
    with toolbar():
        kinds = {"regression": "Regression", "correlation": "Correlation"}
        kind = pick(session, "map_kind", "Show", kinds, factor_maps.usual_kind(model), buttons=True)
        variables = _variables(session) if factor_maps.has_panels(model) else None
        levels = {mode: _level(session, factor, mode) for mode in factor_maps.level_modes(model)}
        stipple = placed and session.view.get("dots") != "False"
        if placed:
            bound(st.toggle, "Stippling", stipple, lambda on: session.view.update(dots=str(on)), "view dots")
    with progress(session, "Regressing"):
        factor_map(model, factor, kind)
    view = factor_maps.MapView(factor, kind, variables, levels, stipple)
    chart(session, factor_maps.factor_map_plot(model, view))
    st.caption(md(" ".join(factor_maps.map_caption(model, view))))


def _in_time(session: Session, factor: int) -> None:
    model = session.model
    left, right = st.columns([3, 2], gap="medium")
    with left:
        drawn = st.container()
        smoothing = pick(session, "running_mean", "Running mean", indices.running_means(model), width=160)
        plot = indices.index_plot(model, factor, smoothing, analyses.comparisons(model))
        with drawn:
            chart(session, plot, share=0.6)
    with right:
        if reason := analyses.obstacle(model, spectrum, factor):
            st.info(md(reason))
            return
        spectrum(model, factor)
        chart(session, indices.spectrum_plot(model, factor), share=0.4)
        st.caption(md(factor_sections.spectrum_in_words(model, factor)))


def show(session: Session) -> None:
    model = session.model
    outline = session.outline
    numbers = {number: str(number) for number in outline.factors}
    with toolbar():
        look = {"buttons": True} if len(numbers) <= _MOST_BUTTONS else {"width": 120}
        factor = pick(session, "factor", "Factor", numbers, **look)
        _flip(session, factor)
    st.text(factor_summary(model, factor, part=outline.best_part).attrs["sentence"])
    for doubt in artefacts(model):
        if doubt.factor == factor:
            st.warning(md(doubt.sentence), icon=":material/warning:")
    if not outline.has_indices:
        chart(session, cards.factor_card(model, factor, outline.best_part))
        st.caption("An index, its maps and its spectrum need a time axis of three steps or more.")
        return
    with st.container(border=True):
        if _maps_are_ready(session):
            _map(session, factor)
    outside_indices.refresh(session)
    with st.container(border=True):
        _in_time(session, factor)
    outside_indices.show(session, factor)
    other_data.show(session, factor)


if __name__ == "__main__":
    page(show)
