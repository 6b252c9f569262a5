"""Factor: one factor as a paper would show it."""

import streamlit as st

from pages.parts.frame import page
from pages.parts.session import Session
from pages.parts.widgets import pick
from stefa_core import factor_summary


def show(session: Session) -> None:
    numbers = range(1, next(iter(session.model.ranks.values())) + 1)
    factor = pick(session, "factor", "Factor", {number: str(number) for number in numbers}, buttons=True)
    st.text(factor_summary(session.model, factor, part="shrunk").attrs["sentence"])


if __name__ == "__main__":
    page(show)
