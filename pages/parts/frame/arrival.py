"""What the browser is asked to do as a visitor arrives, before there is anything to show."""

from functools import cache
from pathlib import Path

import streamlit as st

from pages.parts.frame.window import script


@cache
def _chart_modules() -> list[str]:
    """Streamlit's files that hold Plotly."""
    return [path.name for path in (Path(st.__file__).parent / "static/static/js").glob("PlotlyChart.*.js")]


def prepare_browser() -> None:
    st.components.v2.component("stefa_arrival", js=script("arrival.js"))(data=_chart_modules(), key="arrival")
    if not _chart_modules():
        # Streamlit has renamed them. A hidden chart of its own loads Plotly too.
        st.container(key="loader").plotly_chart({"data": [{"type": "scatter"}]})
