"""What surrounds every page: set-up, navigation, the fit, messages and the sidebar."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.controls.text import md
from pages.parts.frame import address, sources, uploads, window
from pages.parts.frame.session import Request, Session
from pages.parts.frame.sidebar import sidebar
from pages.parts.frame.waiting import progress
from stefa_core import InputError
from stefa_core.workbench import listing

_HERE = Path(__file__).resolve().parent
_FOLDER = _HERE.parents[1]
_PAGES = {
    "factor": "Factor",
    "data": "Data",
    "ranks": "Ranks and J",
    "loadings": "Loadings",
    "diagnostics": "Diagnostics",
    "predict": "Predict",
    "export": "Export",
}
_LAYOUT = """<style>
[data-testid="stMainBlockContainer"] { padding: 4.2rem 2.4rem 4rem; max-width: 2200px; }
@media (max-width: 640px) { [data-testid="stMainBlockContainer"] { padding-inline: 0.7rem; } }
.st-key-window { display: none; }
/* An error stays in sight however far the page is scrolled, and above a phone's open sidebar. */
div:has(> .st-key-messages [data-testid="stAlertContentError"]) {
  position: sticky; top: 3.9rem; z-index: 999995; background: Canvas; border-radius: 0.5rem;
}
[data-testid="stSidebarHeader"] { margin-bottom: 0; }
[data-testid="stSidebarUserContent"] [data-testid="stVerticalBlock"] { gap: 0.55rem; }
</style>"""
_TOO_LARGE = "There is not enough memory for this. Choose a subset, coarsen the grid, or lower J."


def _navigation() -> Any:
    st.set_page_config("STEFA Explorer", _HERE / "icon.svg", layout="wide")
    pages = [st.Page(_FOLDER / "overview.py", title="Overview", url_path="start", default=True)]
    pages += [st.Page(_FOLDER / f"{name}.py", title=title) for name, title in _PAGES.items()]
    # The default page answers only to the bare address, so its name needs a page of its own.
    pages.append(st.Page(_FOLDER / "overview.py", title="Overview", visibility="hidden"))
    return st.navigation(pages, position="top")


def run_chosen_page() -> None:
    chosen = _navigation()
    st.session_state["navigated"] = True
    chosen.run()


def page(show: Callable[[Session], None]) -> None:
    """Run a page inside the frame."""
    # When a page's address is a server's first request, Streamlit runs the page without app.py.
    # Setting up the navigation ends that, and the rerun then goes the usual way.
    if not st.session_state.pop("navigated", False):
        _navigation()
        st.rerun()
    st.html(_LAYOUT)
    st.logo(
        str(_HERE / "logo.svg"),
        icon_image=str(_HERE / "icon.svg"),
    )
    session, messages = _session(), st.container(key="messages")
    window.watch(lambda: _tell_again(session))
    with messages:
        _settle(session)
        _tell(session)
    sidebar(session)
    try:
        show(session)
    except InputError as error:
        st.error(md(error))
    except MemoryError:
        st.error(_TOO_LARGE)
    address.record(session)


def _session() -> Session:
    if "session" not in st.session_state:
        st.session_state["session"] = session = Session()
        try:
            address.restore(session)
        except InputError as error:
            session.problem = str(error)
    return st.session_state["session"]


def _settle(session: Session) -> None:
    """Fit what was asked for. If that fails, the analysis in hand stays."""
    while session.request is not None or session.current is None or session.unjoined:
        fallback = sources.sample("central_america")
        request = session.request or Request(fallback, sources.starting_recipe(fallback))
        try:
            if session.request is None and session.current is not None:
                with progress(session, "Joining the table"):
                    uploads.join(session, session.unjoined[-1])
                    # Only now, since a click can interrupt the join and the next run must take it up.
                    session.unjoined.pop()
                continue
            with progress(session, "Fitting"):
                analysis = session.fitted(request)
            session.adopt(analysis)
            session.request = None
        except (InputError, MemoryError) as error:
            if session.request is None and session.current is None:
                raise
            session.problem = str(error) if isinstance(error, InputError) else _TOO_LARGE
            session.request, session.unjoined = None, []


def _tell_again(session: Session) -> None:
    """A run that the visitor did not ask for must not wipe a message."""
    session.problem = session.problem or st.session_state.get("told")


def _tell(session: Session) -> None:
    st.session_state["told"] = session.problem
    if session.problem:
        st.error(md(session.problem), icon=":material/error:")
    if session.waiting is not None:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(
                md(f"Your settings are kept. Upload {listing(session.awaited)} on the Data page to use them.")
            )
            st.button("Discard them", on_click=session.stop_waiting)
    for sentence in session.news:
        st.toast(md(sentence))
    session.problem, session.news = None, []
