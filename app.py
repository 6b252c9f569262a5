"""STEFA Explorer. Start it with ``stefa``, ``make run`` or ``streamlit run app.py``."""

from pages.parts.frame.arrival import prepare_browser
from pages.parts.frame.memory import load_library, tidy

# First, so that the browser loads Plotly while the server loads the rest.
prepare_browser()
load_library()

from pages.parts.frame.page import run_chosen_page  # noqa: E402

run_chosen_page()
tidy()
