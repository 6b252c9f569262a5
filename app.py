"""STEFA Explorer. Start it with ``stefa``, ``make run`` or ``streamlit run app.py``."""

from pages.parts.frame.arrival import prepare_browser

# First, so that the browser loads Plotly while the server loads the rest.
prepare_browser()

from pages.parts.frame.memory import tidy  # noqa: E402
from pages.parts.frame.page import run_chosen_page  # noqa: E402

run_chosen_page()
tidy()
