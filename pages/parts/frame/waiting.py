"""Long work: a progress bar, and a Cancel after which the work does not start again by itself."""

import time
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.parts.controls.text import md
from pages.parts.frame.session import Session
from stefa_core.workbench import listening

_QUIET_SECONDS = 0.5
_buttons = count()


class Cancelled(BaseException):
    """Ends the drawing of a page at work that was cancelled. No handler of errors should catch it."""


@dataclass
class _Stop:
    """The work that was cancelled, and the ``scene`` that it was asked for.

    ``scene_now`` changes with the page, the fit and whatever is chosen or typed, and that ends the stop.
    It also ends with a run that has not ``met`` the work, since such work waits for its own button.
    """

    lasting = True
    label: str | None = None
    scene: Hashable = None
    scene_now: Hashable = None
    met: bool = False


@contextmanager
def cancellable_page(session: Session, name: str, place: DeltaGenerator) -> Iterator[None]:
    """Around the drawing of a page. Slow work that has no ``progress`` of its own is shown at ``place``."""
    stop = session.state(_Stop)
    stop.scene_now = name, id(session.current), repr((session.view, session.texts))
    stop.met = False
    if stop.scene != stop.scene_now:
        stop.label = None
    try:
        with progress(session, "Drawing the page", spinner=False, place=place):
            yield
    except Cancelled:
        pass
    if not stop.met:
        stop.label = None


@contextmanager
def progress(
    session: Session,
    label: str,
    *,
    spinner: bool = True,
    on_request: bool = False,
    place: DeltaGenerator | None = None,
) -> Iterator[None]:
    """Nothing shows unless the work is slow. Any click stops the work at its next report.

    After Cancel, the page ends here with a button to start again. Work done ``on_request`` needs none.
    """
    slot, due, bar = (place or st).empty(), time.monotonic() + _QUIET_SECONDS, None
    inside, stop = slot.container() if spinner else slot, session.state(_Stop)
    stopped = False

    def cancel() -> None:
        session.cancel()
        stop.label, stop.scene = None if on_request else label, stop.scene_now

    def show(step: str, fraction: float | None) -> None:
        nonlocal due, bar, stopped
        # Not before the first report, so that an answer which is already known is still shown.
        if stop.label == label:
            stopped = stop.met = True
            raise Cancelled
        if time.monotonic() < due:
            return
        due = time.monotonic() + 0.2
        if bar is None:
            row = inside.container(horizontal=True, vertical_alignment="bottom")
            bar = row.empty()
            row.button("Cancel", key=f"cancel {next(_buttons)}", on_click=cancel)
        bar.progress(min(fraction or 0.0, 1.0), md(f"{step}…"))

    try:
        with ExitStack() as stack:
            if spinner:
                stack.enter_context(inside.spinner(md(f"{label}…"), show_time=True))
            stack.enter_context(listening(show))
            yield
    finally:
        slot.empty()
        if stopped:
            with slot.container(horizontal=True, vertical_alignment="center"):
                st.info("Cancelled.")
                st.button("Start again", on_click=setattr, args=(stop, "label", None))
