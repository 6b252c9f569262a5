"""What the browser is asked to do as a visitor arrives, before there is anything to show."""

from functools import cache
from pathlib import Path

import streamlit as st

from pages.parts.frame.window import script


@cache
def _chart_modules() -> list[str]:
    """Streamlit's files that hold Plotly. Should it rename them, they are merely fetched later."""
    return [path.name for path in (Path(st.__file__).parent / "static/static/js").glob("PlotlyChart.*.js")]


def prepare_browser() -> None:
    st.components.v2.component("stefa_arrival", js=script("arrival.js"))(data=_chart_modules(), key="arrival")
