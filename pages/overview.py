"""Overview: the leading factors, each as a card and a sentence."""

import streamlit as st

from pages.parts.charts import chart
from pages.parts.frame import page
from pages.parts.session import Session
from pages.parts.text import md
from pages.parts.widgets import switch
from stefa_core import factor_summary
from stefa_core.export.words import preprocessing, shape_of
from stefa_core.figures.catalogue import factor_plots

_AT_FIRST = 3


def show(session: Session) -> None:
    model = session.model
    st.subheader(md(model.layout.attrs.get("title") or session.analysis.source.label), anchor=False)
    st.caption(md(f"{shape_of(model.sizes)}. {preprocessing(model)}"))
    plots = list(factor_plots(model))
    cards = st.container()
    every = len(plots) > _AT_FIRST and switch(session, "all_factors", f"Show {len(plots)} factors")
    for factor, plot in enumerate(plots if every else plots[:_AT_FIRST], 1):
        with cards.container(border=True, gap=None):
            chart(session, plot)
            st.text(factor_summary(model, factor).attrs["sentence"])
    if not model.converged:
        st.caption("The fit did not fully settle. The notes on the Data page say why.")


if __name__ == "__main__":
    page(show)
