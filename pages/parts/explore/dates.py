"""A chart along time, on which a click shows that date's map."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.frame.session import Session
from stefa_core.figures import Plot
from stefa_core.workbench import exploring

_EXPLORE = Path(__file__).resolve().parents[2] / "explore.py"


@dataclass
class _Click:
    """A page cannot be left from a callback, so the click waits here for the next run."""

    leaves: bool = False


def dated_chart(session: Session, plot: Plot, share: float, step: int | None = None) -> None:
    """``step`` is the one that the Explore page shows. From any other page, a click goes there."""
    click = session.state(_Click)
    if click.leaves:
        click.leaves = False
        st.switch_page(_EXPLORE)

    def go_to(chosen: Any) -> None:
        if isinstance(chosen, int):
            session.view["step"] = str(chosen)
            click.leaves = step is None

    chart(session, exploring.with_steps(session.model, plot, step), share=share, clicked=go_to)
