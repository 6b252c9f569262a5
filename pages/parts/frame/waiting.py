"""Long work: a progress bar with a way to cancel."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

import streamlit as st

from pages.parts.controls.text import md
from pages.parts.frame.session import Session
from stefa_core.workbench import listening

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
        with inside.spinner(md(f"{label}…"), show_time=True), listening(show):
            yield
    finally:
        slot.empty()
