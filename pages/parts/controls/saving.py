"""The one download button. Its file holds what the screen shows.

Streamlit's own button hands out a file that was settled before the click, so text typed just before is
missed. Here the click runs the page, which applies that text, makes the file, and has the browser save it.
"""

import time
from collections.abc import Callable
from mimetypes import guess_type
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.controls.text import md
from pages.parts.frame.session import Download, Session
from pages.parts.frame.waiting import progress
from stefa_core import InputError

_SCRIPT = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
_TYPES = {
    "nc": "application/x-netcdf",
    "toml": "application/toml",
    "csv": "text/csv",
    "zip": "application/zip",
}
# A file stays on offer this long, in case the page is drawn again before the browser has seen it.
_OFFERED_SECONDS = 10


def save_button(label: str, key: str, **settings: Any) -> Download | None:
    """A button, and its download if one is under way. A setting that was refused stops it."""
    session: Session = st.session_state["session"]

    def ask() -> None:
        session.download = Download(key, str(time.time_ns()))

    st.button(label, key=f"save {key}", on_click=ask, icon=":material/download:", **settings)
    download = session.download
    if download is None or download.key != key:
        return None
    if session.problem or time.monotonic() > download.expires:
        session.download = None
    return session.download


def offered(download: Download) -> None:
    """Note that the browser has been told to save it."""
    download.expires = min(download.expires, time.monotonic() + _OFFERED_SECONDS)


def file_button(label: str, make: Callable[[], bytes], name: str, **settings: Any) -> None:
    """A download whose content is made when it is clicked, with progress. An error is shown beside it."""
    session: Session = st.session_state["session"]
    download = save_button(label, settings.pop("key", f"{label} {name}"), **settings)
    if download is None:
        return
    if download.content is None:
        try:
            with progress(session, f"Preparing {name}", on_request=True):
                download.content = make()
        except (InputError, MemoryError) as error:
            session.download = None
            reason = error if isinstance(error, InputError) else "There is not enough memory."
            st.error(md(f"{name} could not be made. {reason}"), icon=":material/error:")
            return
    kind = _TYPES.get(name.rpartition(".")[2]) or guess_type(name)[0]
    with st.container(key="saving"):
        st.download_button("Save", download.content, name, kind, f"file-{download.serial}", on_click="ignore")
        saver = st.components.v2.component("stefa_saving", js=_SCRIPT)
        saver(data=download.serial, key="saver")
    offered(download)
