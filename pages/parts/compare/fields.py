"""Any field on any index: beyond the fitted region, in other files, at lags and as composites."""

import re
from dataclasses import replace

import streamlit as st

from pages.parts.compare import files, keeping
from pages.parts.controls.text import md
from pages.parts.controls.topics import answered, present
from pages.parts.controls.widgets import bound, pick, select, toolbar
from pages.parts.frame.session import Session
from stefa_core import InputError
from stefa_core.figures import factor_maps, sentence_case
from stefa_core.topics import comparing, maps

_MOST_LAGS = 12
_KINDS = {"regression": "Regression", "correlation": "Correlation", "composite": "Composite"}
_LAGS_HELP = "In time steps, such as −6, 0, 6. At a positive lag the index leads."
_ALIKE_HELP = "Off, a field loses only its seasonal cycle, and keeps its trend and all its periods."


def _lags(session: Session) -> None:
    def typed(text: str) -> None:
        words = [word for word in re.split(r"[\s,;]+", text.replace("−", "-")) if word]
        if len(words) > _MOST_LAGS or not all(re.fullmatch(r"[-+]?[0-9]{1,6}", word) for word in words):
            raise InputError(f"Lags must be up to {_MOST_LAGS} whole numbers, such as −6, 0, 6.")
        lags = sorted({int(word) for word in words})
        keeping.edit(session, lags=None if lags in ([], [0]) else lags)

    shown = ", ".join(map(str, keeping.settings_of(session).lags or [0]))
    bound(st.text_input, "Lags", shown, typed, "lags", help=_LAGS_HELP, width=170)


def _kind(session: Session, composite: bool) -> str:
    def chosen(kind: str) -> None:
        session.view["map_kind"] = kind
        keeping.edit(session, composite=kind == "composite" or None)

    viewed = "correlation" if session.view.get("map_kind") == "correlation" else "regression"
    kind = "composite" if composite else viewed
    select("Show", _KINDS, kind, chosen, "field kind", buttons=True)
    return kind


def _index(session: Session, kept: list[factor_maps.MapView]) -> str:
    """The name of an outside index, or "" for the factor."""
    names = dict.fromkeys([*session.state(keeping.Further).series, *(view.index for view in kept)])
    options = {"": "The factor"} | {name: name for name in names if name}

    def chosen(name: str) -> None:
        session.view["on"] = name
        if name and name not in (keeping.settings_of(session).regress_on or ()):
            keeping.revise(session, lambda old: replace(old, regress_on=(*(old.regress_on or ()), name)))

    mapped = {view.index for view in kept}
    name = session.view.get("on", "") if session.view.get("on") in mapped else ""
    if len(options) > 1:
        select("On", options, name, chosen, "field index", width=200)
    return name


def _rows(session: Session, view: factor_maps.MapView) -> factor_maps.MapView:
    """The view with the variable and the levels that the visitor chose."""
    choices, chosen = factor_maps.row_choices(session.model, view), {}
    for mode, (labels, strongest) in choices.items():
        chosen[mode] = pick(session, f"field_{mode}", sentence_case(mode), labels, strongest[0], width=200)
    variables = (chosen.pop("variable"),) if "variable" in chosen else None
    return replace(view, variables=variables, levels=tuple(chosen.items()))


def show(session: Session, factor: int) -> None:
    model, settings = session.model, keeping.settings_of(session)
    kept = [topic.view for topic in maps.FurtherMap.of(model)]
    entries = {entry.name: entry for entry in files.held(session, "fields")}
    names = dict.fromkeys([*(str(view.field) for view in kept), *entries])
    options = {name: name for name in names if name} | {"": "The fitted data"}
    with toolbar():
        field = pick(session, "field", "Field", options, width=240)
        own = [view for view in kept if view.field == field]
        index = _index(session, own)
        own = [view for view in own if view.index == index]
        # What a saved model holds of a file that is not at hand cannot be asked for anew.
        fixed = not model.has_data and field not in entries
        composite = own[-1].kind == "composite" if fixed and own else bool(settings.composite)
        kind = own[-1].kind if fixed and own else "regression" if fixed else _kind(session, composite)
        if not fixed:
            _lags(session)
        view = factor_maps.MapView(factor, kind, field=field, index=index)
        topic: maps.FurtherMap | maps.FactorMap = maps.FurtherMap(model, view)
        if not (topic.is_known or field or index or composite or settings.lags):
            topic = maps.FactorMap(model, replace(view, field=None))
        if topic.is_known:
            topic = replace(topic, view=_rows(session, topic.view))
    if isinstance(topic, maps.FactorMap):
        if answered(session, topic):
            present(session, topic)
    elif topic.is_known:
        topic.run()
        present(session, topic)
    if problem := session.state(keeping.Further).problems.get(comparing.FITTED):
        st.warning(md(problem))
    if field:
        _options(session, entries.get(field) or comparing.Entry("fields", (), field))
    files.ask_for(session, "fields")
    opened = session.analysis.source
    if (
        model.has_data
        and opened.paths
        and keeping.file_names(opened) not in [e.files for e in entries.values()]
    ):
        hint = "Beyond the fitted region, and with the variables that were left out."
        st.button(
            "Map the whole open file", on_click=files.offer, args=(session, "fields", opened), help=hint
        )


def _options(session: Session, entry: comparing.Entry) -> None:
    with toolbar():
        if entry.files:
            files.choose_variables(session, entry)
            treat_alike(session)
        files.remove_button(session, entry)


def treat_alike(session: Session) -> None:
    fitted, alike = session.model.recipe.preprocess, keeping.settings_of(session).treat_alike is not False

    def switched(on: bool) -> None:
        keeping.edit(session, treat_alike=None if on else False)

    if fitted.detrend or fitted.band:
        bound(st.toggle, "Detrend and filter as the fit", alike, switched, "treat alike", help=_ALIKE_HELP)
