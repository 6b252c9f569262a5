"""Long work: a progress bar with a way to cancel, and analyses that run when asked for."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import streamlit as st
import xarray as xr

from pages.parts.controls.text import md
from pages.parts.frame.session import Session
from stefa_core import InputError
from stefa_core.workbench import analyses

_QUIET_SECONDS = 0.5
_buttons = count()


@contextmanager
def progress(session: Session, label: str) -> Iterator[None]:
    """Nothing shows unless the work is slow. Any click stops the work at its next report."""
    slot, due, bar = st.empty(), time.monotonic() + _QUIET_SECONDS, None
    inside = slot.container()

    def show(step: str, fraction: float | None) -> None:
        nonlocal due, bar
        if time.monotonic() < due:
            return
        due = time.monotonic() + 0.2
        if bar is None:
            row = inside.container(horizontal=True, vertical_alignment="bottom")
            bar = row.empty()
            row.button("Cancel", key=f"cancel {next(_buttons)}", on_click=session.cancel)
        bar.progress(fraction or 0.0, md(f"{step}…"))

    try:
        with inside.spinner(md(f"{label}…"), show_time=True), analyses.listening(show):
            yield
    finally:
        slot.empty()


def is_small(session: Session) -> bool:
    return session.outline.is_small


def is_streamed(session: Session) -> bool:
    return session.outline.is_streamed


def answer(
    session: Session,
    label: str,
    analysis: Callable[..., xr.Dataset],
    mode: str | None = None,
    *,
    at_once: bool = False,
    follows: bool = False,
    **settings: Any,
) -> xr.Dataset | None:
    """An analysis's answer, or None after showing the button that runs it or the reason that it cannot.

    One that ``follows`` is run again for each later model, once it has been asked for.
    """
    model, name = session.model, f"{analysis.__name__} {mode}"
    if reason := analyses.obstacle(model, analysis):
        st.info(md(reason))
        return None
    if not model.has_data:
        if (found := analyses.kept(model, analysis, mode)) is None:
            st.info(
                md(
                    "This was not computed before the model was saved. "
                    f"Open the data to {label[0].lower()}{label[1:]}."
                )
            )
        return found
    known = analyses.kept(model, analysis, mode, **settings) is not None
    slot = st.empty()
    if not (
        known or at_once or name in session.asked or slot.button(md(label), key=f"run {name}", type="primary")
    ):
        return None
    slot.empty()
    try:
        with progress(session, "Working"):
            found = analysis(model, *([] if mode is None else [mode]), **settings)
    except InputError as error:
        st.info(md(error))
        return None
    if follows:
        session.asked.add(name)
    return found
