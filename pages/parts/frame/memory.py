"""Make Streamlit let go of what a visitor has finished with.

It has no public way to do either of these things. Should a later release change its insides, they do
nothing, and tests/browser/test_hosting.py fails.
"""

import gc
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx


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
        for gone in widgets.keys() - context.shared.widget_ids_this_run.snapshot():
            del widgets[gone]
    session = st.session_state.get("session")
    if session is not None and session.dropped_cube:
        session.dropped_cube = False
        # A fit refers to itself, and Python might wait long before it looks for such loops.
        gc.collect()
