"""A topic on a page: the button that runs it, and then what the report would say and show."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import progress
from stefa_core import InputError
from stefa_core.topics import Topic


def answered(session: Session, topic: Topic, *, at_once: bool = False, follows: bool = False) -> bool:
    """Whether there is an answer to show. If not, the page gets the reason, or the button that runs it.

    One that ``follows`` is run again for each later model, once it has been asked for.
    """
    if reason := topic.obstacle():
        st.info(md(reason))
        return False
    if topic.is_reported and topic.is_known and not topic.options:
        return True
    if topic.stored is not None and not session.model.has_data:
        return True
    name = " ".join([topic.title, *map(str, topic.subject.values())])
    if topic.action and not (topic.is_known or at_once or name in session.asked):
        slot = st.empty()
        if not slot.button(md(topic.action), key=f"run {name}", type="primary"):
            return False
        slot.empty()
    try:
        with progress(session, "Working"):
            topic.run()
    except InputError as error:
        st.info(md(error))
        return False
    if follows:
        session.asked.add(name)
    return True


def say(topic: Topic) -> None:
    if sentences := topic.sentences():
        st.text(" ".join(sentences))
    for warning in topic.warnings():
        st.warning(md(warning), icon=":material/warning:")


def explain(topic: Topic) -> None:
    if (table := topic.table()) is not None:
        st.table(table.map(md).rename(index=md, columns=md), width="content")
    if caption := topic.caption():
        st.caption(md(" ".join(caption)))


def present(
    session: Session,
    topic: Topic,
    *,
    share: float = 1.0,
    clicked: Callable[[Any], None] | None = None,
) -> None:
    """All of a topic that has its answer, from top to bottom."""
    say(topic)
    for plot in topic.plots():
        chart(session, plot, share=share, clicked=clicked)
    explain(topic)
