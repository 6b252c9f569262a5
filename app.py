"""STEFA Explorer. Start it with ``stefa``, ``make run`` or ``streamlit run app.py``."""

from pages.parts.frame.memory import tidy
from pages.parts.frame.page import run_chosen_page

run_chosen_page()
tidy()
