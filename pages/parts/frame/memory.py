"""Let go of what a visitor has finished with, and keep the search for it short.

Streamlit has no public way to drop uploads or callbacks. Should a later release change its insides, they
stay, and tests/browser/test_hosting.py fails.
"""

import gc
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx


@cache
def load_library() -> None:
    """Modules hold no garbage, so they are not searched for it as they load."""
    gc.disable()
    try:
        import_module("pages.parts.frame.page")
        # xarray needs Dask, which keeps the thread that imports it, and so would keep this visitor for good.
        with ThreadPoolExecutor(1) as aside:
            aside.submit(import_module, "dask.array").result()
    finally:
        # Straight to the oldest generation. Left frozen, this visitor would never be collected.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


def forget_uploads(files: Iterable[Any]) -> None:
    """Streamlit would hold an upload's bytes until the tab is closed."""
    context: Any = get_script_run_ctx()
    with suppress(AttributeError):
        for file in files:
            context.uploaded_file_mgr.remove_file(context.session_id, file.file_id)


def tidy() -> None:
    """Call this once a page is drawn.

    Streamlit keeps the callback of every widget that was ever shown, and so the analysis that it refers to.
    """
    context: Any = get_script_run_ctx()
    with suppress(AttributeError):
        widgets = context.session_state._state._new_widget_state.widget_metadata
        shown = context.shared.widget_ids_this_run.snapshot()
        for other in widgets.keys() - shown:
            # A chart's clicks come through a widget that is named after it.
            if not any(name in other for name in shown):
                del widgets[other]
    session = st.session_state.get("session")
    if session is not None and session.dropped_cube:
        session.dropped_cube = False
        # A fit refers to itself, and Python might wait long before it looks for such loops.
        gc.collect()
