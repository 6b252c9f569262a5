"""Widgets that show a value held elsewhere and report changes, so that leaving a page loses nothing."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import streamlit as st
import xarray as xr

from pages.parts.controls.text import md
from pages.parts.frame.session import Session
from stefa_core import InputError
from stefa_core.figures import sentence_case
from stefa_core.workbench import Rows

T = TypeVar("T")
_MOST_OPTIONS = 3000


@dataclass
class _Binding:
    """``shown`` is the value that a widget was drawn for, and ``seen`` the last that it is known to hold."""

    version: int = 0
    shown: Any = None
    seen: Any = None
    refusal: str | None = None


@dataclass
class _Bindings:
    lasting = True
    by_key: defaultdict[str, _Binding] = field(default_factory=lambda: defaultdict(_Binding))


def bound(
    widget: Callable[..., Any],
    label: str,
    value: Any,
    changed: Callable[[Any], None],
    key: str,
    **settings: Any,
) -> None:
    """A widget that starts at ``value``, and is replaced by a new one if that changes elsewhere.

    If ``changed`` refuses typed text, the text stays to be corrected, and so does the message.
    """
    session: Session = st.session_state["session"]
    binding = session.state(_Bindings).by_key[key]

    def report(current: str) -> None:
        binding.seen, binding.refusal = st.session_state[current], None
        try:
            changed(binding.seen)
        except InputError as error:
            session.problem = binding.refusal = str(error)

    current = f"{key} {binding.version}"
    if current not in st.session_state:
        binding.refusal = None
    elif st.session_state[current] != binding.seen:
        # Streamlit drops a callback if the next click stops its run at once.
        report(current)
        st.rerun()
    elif (
        binding.refusal and value == binding.shown and widget in (st.text_input, st.text_area, st.multiselect)
    ):
        session.problem = session.problem or binding.refusal
    elif binding.seen != value:
        binding.version, binding.refusal = binding.version + 1, None
        current = f"{key} {binding.version}"
    if widget is st.selectbox:
        settings["index"] = settings["options"].index(value)
    else:
        settings["default" if "options" in settings else "value"] = value
    binding.shown = value
    binding.seen = widget(md(label), key=current, on_change=report, args=(current,), **settings)


def typed(
    session: Session, name: str, label: str, default: str = "", *, lines: bool = False, **settings: Any
) -> str:
    """A box for text that is no part of the recipe, such as a title. It outlasts its page, and a reload."""

    def keep(text: str) -> None:
        session.texts[name] = text
        if text == default:
            del session.texts[name]

    text = session.texts.get(name, default)
    bound(st.text_area if lines else st.text_input, label, text, keep, f"text {name}", **settings)
    return text


def attempt(session: Session, action: Callable[..., None], *arguments: Any) -> None:
    """A button's callback, for an action that may be refused."""
    try:
        action(*arguments)
    except InputError as error:
        session.problem = str(error)


def _keyed(key: str, labels: Iterable[str]) -> str:
    return f"{key} {zlib.crc32(repr(list(labels)).encode())}"


def number_in(text: str, label: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{label} must be a number such as 12.5, not '{text}'.") from None


def select(
    label: str,
    options: Mapping[T, str],
    value: T,
    changed: Callable[[T], None],
    key: str,
    *,
    buttons: bool = False,
    **settings: Any,
) -> None:
    """One of ``options``, a mapping from values to their labels, as a menu or a row of ``buttons``."""
    labels = {each: md(text) if buttons else text for each, text in options.items()}
    values = {text: each for each, text in labels.items()}
    widget: Callable[..., Any] = partial(st.segmented_control, required=True) if buttons else st.selectbox
    bound(
        widget,
        label,
        labels[value],
        lambda text: changed(values[text]),
        _keyed(key, values),
        options=list(values),
        **settings,
    )


def several(
    label: str,
    options: Mapping[T, str],
    chosen: Iterable[T],
    changed: Callable[[list[T]], None],
    key: str,
    **settings: Any,
) -> None:
    values = {text: each for each, text in options.items()}
    shown = [options[each] for each in chosen if each in options]
    bound(
        st.multiselect,
        label,
        shown,
        lambda texts: changed([values[t] for t in texts]),
        _keyed(key, values),
        options=list(values),
        **settings,
    )


def pick(
    session: Session,
    name: str,
    label: str,
    options: Mapping[T, str],
    default: T | None = None,
    **settings: Any,
) -> T:
    """A choice of what to look at. It is kept in the address, and not shown if there is only one."""
    usual = next(iter(options)) if default is None else default
    value = next((each for each in options if str(each) == session.view.get(name)), usual)
    if len(options) > 1:
        select(
            label,
            options,
            value,
            lambda each: session.view.update({name: str(each)}),
            f"view {name}",
            **settings,
        )
    return value


def switch(session: Session, name: str, label: str, **settings: Any) -> bool:
    on = session.view.get(name) == "True"
    bound(
        st.toggle,
        label,
        on,
        lambda value: session.view.update({name: str(value)}),
        f"view {name}",
        **settings,
    )
    return on


def pick_mode(session: Session, modes: Iterable[str], name: str = "mode", default: str | None = None) -> str:
    return pick(session, name, "Mode", {mode: sentence_case(mode) for mode in modes}, default, buttons=True)


def pick_row(
    session: Session, cube: xr.DataArray | xr.Dataset, mode: str, name: str, default: int = 0
) -> int:
    """The position of one row of a mode, chosen by its label; a very long mode is thinned."""
    names = Rows(cube, mode).titles
    rows = sorted({*range(0, len(names), 1 + len(names) // _MOST_OPTIONS), default})
    repeats = len(set(names)) < len(names)
    # The choice is kept as a label, so that it outlasts a subset.
    found = {f"{names[row]} ({row + 1})" if repeats else names[row]: row for row in rows}
    usual, options = list(found)[rows.index(default)], {label: label for label in found}
    return found[pick(session, f"{name}_{mode}", sentence_case(mode), options, usual, width=240)]


@dataclass
class _Sections:
    lasting = True
    opened: dict[str, bool] = field(default_factory=dict)


def section(session: Session, label: str, name: str, at_first: bool = False, *, needed: bool = False) -> Any:
    """An expander that stays as the visitor left it, on any page. One that is ``needed`` opens."""
    opened, key = session.state(_Sections).opened, f"section {name}"

    def toggled() -> None:
        opened[name] = st.session_state[key]

    if needed:
        opened[name] = st.session_state[key] = True
    return st.expander(label, opened.get(name, at_first), key=key, on_change=toggled)


def toolbar() -> Any:
    return st.container(horizontal=True, vertical_alignment="bottom", gap="medium")
