"""What surrounds every page: set-up, navigation, the fit, messages and the sidebar."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.controls.messages import naming_controls
from pages.parts.controls.text import md
from pages.parts.frame import address, sources, uploads, window
from pages.parts.frame.kept import Waiting, table_names
from pages.parts.frame.requests import Request
from pages.parts.frame.session import Session
from pages.parts.frame.sidebar import sidebar
from pages.parts.frame.waiting import cancellable_page, progress
from stefa_core import InputError
from stefa_core.workbench import listing

_HERE = Path(__file__).resolve().parent
_FOLDER = _HERE.parents[1]
_PAGES = {
    "data": "Data",
    "explore": "Explore",
    "overview": "Overview",
    "factor": "Factor",
    "ranks": "Ranks and J",
    "loadings": "Loadings",
    "diagnostics": "Diagnostics",
    "compare": "Compare",
    "predict": "Predict",
    "export": "Export",
}
_LAYOUT = """<style>
[data-testid="stMainBlockContainer"] { padding: 4.2rem 2.4rem 4rem; max-width: 2200px; }
@media (max-width: 640px) { [data-testid="stMainBlockContainer"] { padding-inline: 0.7rem; } }
.st-key-window, .st-key-arrival, div:has(> .st-key-saving) { display: none; }
div:has(> .st-key-loader) { position: fixed; visibility: hidden; width: 20rem; }
/* Progress floats over the page, which would otherwise move from under the next click. */
div:has(> .st-key-working) {
  position: fixed; top: 3.9rem; right: 2.4rem; z-index: 999996; width: min(30rem, 80vw);
}
.st-key-working:has([data-testid="stSpinner"], button) {
  background: Canvas; padding: 0.8rem 1rem; border-radius: 0.5rem;
  box-shadow: 0 0 0 1px #8886, 0 2px 12px #0004;
}
div:has(> .st-key-messages):not(:has([data-testid="stAlert"])) { display: none; }
/* An error stays in sight however far the page is scrolled, and above a phone's open sidebar. */
div:has(> .st-key-messages [data-testid="stAlertContentError"]) {
  position: sticky; top: 3.9rem; z-index: 999995; background: Canvas; border-radius: 0.5rem;
}
[data-testid="stSidebarHeader"] { margin-bottom: 0; }
[data-testid="stSidebarUserContent"] [data-testid="stVerticalBlock"] { gap: 0.55rem; }
/* For a contrast of 4.5 to 1 in both themes. */
[data-testid="stCaptionContainer"] { opacity: 0.8; }
[data-testid="stMultiSelectTagsContainer"] [data-tag], [data-testid="stBaseButton-primary"]:enabled {
  background-color: #0B6BA8; border-color: #0B6BA8;
}
</style>"""
_TOO_LARGE = "There is not enough memory for this. Choose a subset, coarsen the grid, or lower J."


def _navigation() -> Any:
    st.set_page_config("STEFA Explorer", _HERE / "icon.svg", layout="wide")
    first: dict[str, Any] = {"url_path": "start", "default": True}
    pages = [
        st.Page(_FOLDER / f"{name}.py", title=title, **first if name == "overview" else {})
        for name, title in _PAGES.items()
    ]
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
    session, working, messages = _session(), st.container(key="working"), st.container(key="messages")
    window.watch(lambda: _tell_again(session))
    with working:
        _settle(session)
    with messages:
        _tell(session)
        late_problem = st.empty()
    sidebar(session)
    # Before the page too, since slow work on it must not leave the address behind the fit.
    address.record(session)
    with cancellable_page(session, show.__code__.co_filename, working):
        try:
            _after_fit(session)
            show(session)
        except InputError as error:
            st.error(md(naming_controls(error)))
        except MemoryError:
            st.error(_TOO_LARGE)
    if session.problem and session.problem != st.session_state["told"]:
        late_problem.error(md(session.problem), icon=":material/error:")
    session.problem = None
    if session.download is not None and session.download.expires == math.inf:
        # Its button is no longer on the page.
        session.download = None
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
        is_last_resort = session.request is None and session.current is None
        if is_last_resort:
            sample = sources.sample(sources.FIRST_SAMPLE)
            session.request = Request(sample, sources.starting_recipe(sample), fresh=True)
        if (request := session.request) is None:
            _join(session)
            continue
        try:
            with progress(session, "Fitting", on_request=True):
                analysis = session.fitted(request)
            session.adopt(analysis, request)
        except (InputError, MemoryError) as error:
            if is_last_resort:
                raise
            session.refuse(request, naming_controls(error) if isinstance(error, InputError) else _TOO_LARGE)
            session.unjoined = []


def _join(session: Session) -> None:
    try:
        with progress(session, "Joining the table", on_request=True):
            uploads.join(session, session.unjoined[-1])
            # Only now, since a click can interrupt the join and the next run must take it up.
            session.unjoined.pop()
    except InputError as error:
        session.problem, session.unjoined = naming_controls(error), []


def _after_fit(session: Session) -> None:
    if not session.just_fitted:
        return
    if "compare" in session.analysis.recipe.to_dict():
        # Only here, since the first screen has no need of all that this loads.
        from pages.parts.compare import keeping

        session.state(keeping.Further)
    for state in list(session.states.values()):
        if hasattr(state, "after_fit"):
            state.after_fit(session)
    session.just_fitted = False


def _tell_again(session: Session) -> None:
    """A run that the visitor did not ask for must not wipe a message."""
    session.problem = session.problem or st.session_state.get("told")


def _tell(session: Session) -> None:
    st.session_state["told"] = session.problem
    if session.problem:
        st.error(md(session.problem), icon=":material/error:")
        session.download = None
    if session.newest is session.refused:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.error(md(f"Your last change is not applied. {session.refusal}"), icon=":material/error:")
            st.button("Take it back", on_click=session.undo)
    if session.waiting is not None:
        _tell_of_waiting(session, session.waiting)
    for sentence in session.news:
        st.toast(md(sentence))
    session.problem, session.news = None, []


def _tell_of_waiting(session: Session, waiting: Waiting) -> None:
    source = session.analysis.source
    awaited = [*waiting.missing_data, *waiting.missing_tables]
    files = listing(awaited or [*waiting.data_names, *table_names(waiting.recipe)] or waiting.source.names)
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.info(md(f"Your settings are kept. Upload {files} on the Data page to use them."))
        if waiting.data_names and source.kind != "sample" and session.model.has_data:
            st.button("Use them on these data", on_click=session.use_waiting, args=(source,))
        st.button("Discard them", on_click=session.stop_waiting)
