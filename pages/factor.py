"""Factor: one factor as a paper would show it, with its map, its index and its spectrum."""

import streamlit as st

from pages.parts.compare import files, on_factor_page
from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.topics import answered, explain, present, say
from pages.parts.controls.widgets import bound, pick, toolbar
from pages.parts.explore.dates import dated_chart
from pages.parts.factor.warnings import offer, warn
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import progress
from stefa_core.figures import factor_maps, sentence_case
from stefa_core.topics import factors, indices, maps

_MOST_BUTTONS = 12
_MOST_PANELS = 24
_LONGEST_NAME = 40
_NAME_HELP = "It appears in titles, files and the report, and is kept in the recipe."
_KIND_HELP = (
    "The regression and the correlation come from the data at each place, noise and all. "
    "The best estimate is the fit's own pattern, which keeps only the detail that stands above the noise."
)
_FLIP_HELP = "A factor's sign is arbitrary. This turns it in every figure and export. The fit stays the same."


def _flip(session: Session, factor: int) -> None:
    mode = session.facts.leading_mode

    def turn(on: bool) -> None:
        session.revise(lambda recipe: factors.with_flip(recipe, mode, factor, on), mode)

    flipped = factor in factors.flips_in(session.recipe, mode)
    bound(st.toggle, "Flip the sign", flipped, turn, f"flip {factor}", help=_FLIP_HELP)


def _name(session: Session, factor: int) -> None:
    mode = session.facts.leading_mode

    def rename(text: str) -> None:
        session.revise(lambda recipe: factors.with_name(recipe, mode, factor, text), mode)

    look = {"placeholder": "Such as ENSO", "max_chars": _LONGEST_NAME, "width": 180, "help": _NAME_HELP}
    bound(
        st.text_input, "Name", factors.name_in(session.recipe, mode, factor), rename, f"name {factor}", **look
    )


def _maps_are_ready(session: Session, usual: maps.FactorMap) -> bool:
    """A streamed cube is read again only when that is asked for."""
    if reason := usual.obstacle():
        st.info(md(reason))
        return False
    if usual.is_known or not session.facts.is_streamed:
        return True
    slot = st.empty()
    if asked := slot.button("Read the cube once for the maps of all factors", type="primary"):
        slot.empty()
    return asked


def _variables(session: Session) -> tuple[int, ...] | None:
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
    return tuple(row for row, name in names.items() if chosen in ("all", f"only {name}"))


def _level(session: Session, factor: int, mode: str) -> int:
    names = factor_maps.level_names(session.model, mode)
    strongest = factor_maps.strongest_rows(session.model, factor, mode)[0]
    return pick(session, f"mapped_{mode}", sentence_case(mode), names, strongest, width=160)


def _best_estimate(session: Session, topic: factors.Pattern) -> None:
    topic.run()
    present(session, topic)


def _map(session: Session, factor: int) -> None:
    model = session.model
    pattern = next((each for each in factors.Pattern.of(model) if each.factor == factor), None)
    kinds = {"regression": "Regression", "correlation": "Correlation"}
    kinds |= {"pattern": "Best estimate"} if pattern else {}
    with (controls := toolbar()):
        usual = factor_maps.usual_kind(model)
        kind = pick(session, "map_kind", "Show", kinds, usual, buttons=True, help=_KIND_HELP)
    if pattern and kind == "pattern":
        _best_estimate(session, pattern)
    elif _maps_are_ready(session, maps.FactorMap(model, factor_maps.MapView(factor, "regression"))):
        with controls:
            topic = maps.FactorMap(model, _view(session, factor, kind))
        if not (topic.is_known and topic.is_reported):
            with progress(session, "Regressing"):
                topic.run()
        present(session, topic)


def _view(session: Session, factor: int, kind: str) -> factor_maps.MapView:
    model = session.model
    variables = _variables(session) if factor_maps.has_panels(model) else None
    levels = {mode: _level(session, factor, mode) for mode in factor_maps.level_modes(model)}
    is_field = factors.has_map_or_section(model)
    stipple = is_field and session.view.get("dots") != "False"
    if is_field:
        bound(st.toggle, "Stippling", stipple, lambda on: session.view.update(dots=str(on)), "view dots")
    return factor_maps.MapView(factor, kind, variables, tuple(levels.items()), stipple)


def _in_time(session: Session, factor: int) -> None:
    model = session.model
    left, right = st.columns([3, 2], gap="medium")
    with left:
        drawn = st.container()
        smoothing = pick(
            session, "running_mean", "Running mean", indices.Index.running_means(model), width=160
        )
        with drawn:
            say(index := indices.Index(model, factor, smoothing, with_all=True))
            dated_chart(session, index.plot(), share=0.6)
            explain(index)
    with right:
        if answered(session, spectrum := indices.Spectrum(model, factor)):
            chart(session, spectrum.plot(), share=0.4)
            st.caption(md(" ".join([*spectrum.sentences(), *spectrum.caption()])))


def show(session: Session) -> None:
    model = session.model
    facts = session.facts
    numbers = {number: str(number) for number in facts.factors}
    with toolbar():
        look = {"buttons": True} if len(numbers) <= _MOST_BUTTONS else {"width": 120}
        factor = pick(session, "factor", "Factor", numbers, **look)
        _name(session, factor)
        _flip(session, factor)
    card = factors.Card(model, factor, facts.best_part)
    st.text(" ".join(card.sentences()))
    warn(session, card)
    offer(session, card)
    if not facts.has_indices:
        chart(session, card.plot())
        st.caption("An index, its maps and its spectrum need a time axis of three steps or more.")
        return
    with st.container(border=True):
        _map(session, factor)
    files.settle(session)
    with st.container(border=True):
        _in_time(session, factor)
    on_factor_page.show(session, factor)


if __name__ == "__main__":
    page(show)
