"""STEFA Explorer. Start it with ``stefa``, ``make run`` or ``streamlit run app.py``."""

from pages.parts.frame import run_chosen_page
from pages.parts.memory import tidy

run_chosen_page()
tidy()
