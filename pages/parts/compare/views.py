"""Outside indices, model runs, a coupled field, other data and named fits, each beside the present fit."""

import weakref
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pages.parts.compare import fields, files, keeping
from pages.parts.controls.charts import chart
from pages.parts.controls.saving import file_button
from pages.parts.controls.text import md
from pages.parts.controls.topics import explain, present, say
from pages.parts.controls.widgets import pick, several, toolbar
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import progress
from stefa_core import InputError, Model, compare_patterns, variance_held
from stefa_core.figures import comparisons, factor_maps, sentence_case
from stefa_core.topics import Topic, comparing, indices, settings
from stefa_core.workbench import exports


@dataclass
class _Matched:
    """The two fits whose patterns were compared last."""

    fits: Any = None


def _entry(session: Session, key: str, name: str) -> comparing.Entry:
    """A saved model's answer has no entry in [compare], but can be removed like one."""
    return next(
        (each for each in files.held(session, key) if each.name == name), comparing.Entry(key, (), name)
    )


def _variable(session: Session) -> int | None:
    if not factor_maps.has_panels(session.model):
        return None
    names = factor_maps.level_names(session.model, "variable")
    row = pick(session, "compared_variable", "Variable", {-1: "The strongest"} | names, width=240)
    return None if row < 0 else row


def _beside(session: Session, topic: Topic, plot: str | None = None) -> None:
    """A figure on the left, with the table and the caption on its right."""
    left, right = st.columns(2, gap="medium")
    with left:
        chart(session, topic.plot(plot), share=0.48)
    with right:
        explain(topic)


def outside_indices(session: Session, factor: int) -> None:
    state = session.state(keeping.Further)
    if offered := [name for names in state.offered.values() for name in names]:
        in_use = [name for name in offered if name in state.series]

        def chosen(names: list[str]) -> None:
            if not names:
                raise InputError("Keep one series at least, or remove the file.")
            asked = keeping.settings_of(session).regress_on or ()
            mapped = [name for name in asked if name not in offered or name in names]
            keeping.edit(session, series=names, regress_on=mapped or None)

        several("Series", {name: name for name in offered}, in_use, chosen, "series")
    if found := {topic.name: topic.name for topic in indices.OutsideIndex.of(session.model)}:
        with toolbar():
            name = pick(session, "index", "Index", found, width=240)
            topic = indices.OutsideIndex(session.model, name, factor)
            entry = state.series.get(name) or comparing.Entry("indices", (), name)
            files.remove_button(session, entry, "" if state.offered.get(entry) else f"Remove {name}")
        say(topic)
        _beside(session, topic)
    files.ask_for(session, "indices")


def projection(session: Session, factor: int) -> None:
    model = session.model
    for topic in list(comparing.Projection.of(model))[-1:]:
        present(session, replace(topic, factor=factor))
        with st.container(horizontal=True):
            netcdf = partial(exports.projection_netcdf, model, topic.found)
            file_button("Projection (NetCDF)", netcdf, "projection.nc")
            files.remove_button(session, _entry(session, "other_data", topic.name), "Remove the other data")
    files.ask_for(session, "other_data")
    if model.has_data and model.recipe.data.period:
        whole = session, "other_data", session.analysis.source
        st.button("Project the whole record", on_click=files.offer, args=whole)


def runs(session: Session, factor: int) -> None:
    if names := comparing.Runs.names(session.model):
        topic = comparing.Runs(session.model, factor, _variable(session))
        topic.run()
        say(topic)
        maps, diagram = topic.figures()
        _beside(session, topic, diagram)
        chart(session, topic.plot(maps))
        with st.container(horizontal=True):
            for name in names:
                files.remove_button(session, _entry(session, "runs", name))
    else:
        st.caption("See how well model runs, or other observations, show this factor's pattern.")
    files.ask_for(session, "runs")


def coupled(session: Session) -> None:
    entries = {entry.name: entry for entry in files.held(session, "coupled")}
    kept = [topic.name for topic in comparing.Coupled.of(session.model)]
    if names := {name: name for name in (*kept, *entries)}:
        with toolbar():
            name = pick(session, "coupled", "Second field", names, width=240)
            topic = comparing.Coupled(session.model, name)
            if name in kept:
                pairs = {pair: str(pair) for pair in topic.answer["pair"].values.tolist()}
                topic = replace(topic, pair=pick(session, "pair", "Pair", pairs, buttons=True))
            if name in entries:
                files.choose_variables(session, entries[name])
                fields.treat_alike(session)
            files.remove_button(session, _entry(session, "coupled", name))
        if name in kept:
            say(topic)
            *both, in_time = topic.plots()
            for column, plot in zip(st.columns(2, gap="medium"), both, strict=True):
                with column:
                    chart(session, plot, share=0.48)
            chart(session, in_time)
            explain(topic)
    else:
        st.caption("Find the patterns of these data and of a second field that vary together most.")
    if session.model.has_data:
        files.ask_for(session, "coupled")


def travelling(session: Session, factor: int) -> None:
    if (topic := comparing.Travelling.of_factor(session.model, factor)) is None:
        return
    with st.container(border=True):
        say(topic)
        topic = replace(topic, variable=_variable(session))
        for column, plot, share in zip(
            st.columns([2, 3], gap="medium"), topic.plots(), (0.38, 0.58), strict=True
        ):
            with column:
                chart(session, plot, share=share)
        explain(topic)


def _described(model: Model) -> dict[str, str]:
    described = {
        "Variance explained": f"{variance_held(model):.1%}",
        "Preprocessing": settings.preprocessing(model),
    }
    for mode in model.modes:
        rank = model.ranks.get(mode)
        described[sentence_case(mode)] = f"rank {rank}, {settings.sieve_of(model, mode)}" if rank else "full"
    return described


def named_fits(session: Session, mode: str) -> None:
    """Each fit is drawn as it is, in its own order and with its own signs."""
    model, fits = session.model, {fit.name: fit for fit in session.fits}
    if not fits:
        st.caption("To compare two of your own fits, keep one under Named fits, and then change the model.")
        for topic in comparing.Patterns.of(model):
            _beside(session, topic)
            say(topic)
        return
    fit = fits[pick(session, "against", "Named fit", {name: name for name in reversed(fits)}, width=240)]
    try:
        with progress(session, f"Fitting {fit.name}"):
            other = session.model_of(fit)
    except InputError as error:
        st.info(md(error))
        return
    both = pd.concat(
        [pd.Series(_described(each)) for each in (model, other)], axis=1, keys=["This fit", f"“{fit.name}”"]
    )
    st.table(both.fillna("").map(md).rename(index=md, columns=md))
    name, matched = f"the named fit “{fit.name}”", session.state(_Matched)
    if mode in other.ranks:
        chart(session, comparisons.own_factors(model, mode, "this fit"))
        chart(session, comparisons.own_factors(other, mode, name))
    try:
        if matched.fits != (fits_now := (weakref.ref(model), weakref.ref(other), name)):
            compare_patterns(model, other, name)
            matched.fits = fits_now
    except InputError as error:
        st.info(md(f"The patterns of the two fits cannot be compared. {error}"))
        return
    _beside(session, topic := comparing.Patterns(model, name))
    say(topic)
