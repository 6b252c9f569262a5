"""Diagnostics: where the model fits, whether its covariates matter, and how far to trust it."""

import streamlit as st

from pages.parts.controls.charts import chart
from pages.parts.controls.text import md
from pages.parts.controls.widgets import pick, pick_mode, pick_row, toolbar
from pages.parts.diagnostics import comparisons, covariates
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from pages.parts.frame.waiting import answer, is_small, is_streamed, progress
from stefa_core import (
    bootstrap,
    covariate_share,
    covariate_tests,
    observed_and_fitted,
    residuals,
)
from stefa_core.figures import diagnostics, estimates, series
from stefa_core.workbench import words


def _fit(session: Session, _: str) -> None:
    model = session.model
    part = estimates.residual_part(model)
    with progress(session, "Measuring the residual"):
        found = residuals(model, part)
    st.text(words.left_over(model, found, part))
    first, *others = model.modes
    plot = diagnostics.residual_plot(model, first, found, part)
    placed = session.outline.rows(first).on_map
    row = min(
        session.kept.get("place", int(found[f"{first}_unexplained"].fillna(1).values.argmin())),
        model.sizes[first] - 1,
    )
    left, right = st.columns(2, gap="medium")
    with left:
        if placed and model.has_data and not is_streamed(session):
            plot = series.clickable(plot, model, row)
            chart(
                session,
                plot,
                share=0.5,
                clicked=lambda point: session.kept.update(place=int(point.get("customdata", row))),
            )
            st.caption("Click a place to see its series.")
        else:
            chart(session, plot, share=0.5)
    with right:
        _series(session, row if placed else None)
    for mode, column in zip(others, st.columns(2, gap="medium") * len(others), strict=False):
        with column:
            chart(session, diagnostics.residual_plot(model, mode, found, part), share=0.5)


def _series(session: Session, row: int | None) -> None:
    model = session.model
    if not model.has_data or is_streamed(session):
        st.info(
            "Observed series are shown only for data held in memory, not for a saved model or a "
            "streamed cube."
        )
        return
    first, *between, _ = model.modes
    with toolbar():
        row = pick_row(session, model.layout, first, "fitted") if row is None else row
        rows = {mode: pick_row(session, model.layout, mode, "fitted") for mode in between}
    label = model.layout[first].values[row]
    pair = observed_and_fitted(model, first, label, estimates.residual_part(model)).isel(rows)
    (name,) = session.outline.rows(first).names([row])
    chart(session, series.fitted_plot(f"Observed and fitted at {name}", pair), share=0.5)


def _covariates(session: Session, mode: str) -> None:
    model = session.model
    chart(session, diagnostics.share_plot(mode, covariate_share(model, mode)))
    tests = answer(session, "Test the covariates", covariate_tests, mode, at_once=is_small(session))
    if tests is None:
        return
    if session.outline.rows(mode).on_map and session.outline.suits_eof_comparison:
        st.markdown("**Do they help?** On a map, see **Beside EOFs**, which scores them on unseen data.")
    else:
        st.markdown(f"**Do they explain anything?** {md(words.permutation_verdict(model, mode, tests))}")
    st.markdown(f"**Is anything left in Γ?** {md(words.gamma_verdict(mode, tests))}")


def _uncertainty(session: Session, mode: str) -> None:
    st.caption(
        "Blocks of time are drawn at random and refitted, to see how far the smooth loadings (G) move."
    )
    if (found := answer(session, "Run the bootstrap", bootstrap, mode)) is not None:
        chart(session, diagnostics.uncertainty_plot(session.model, mode, found))
        st.caption(f"From {found.attrs['draws']} draws, in blocks of {found.attrs['block']} steps.")
        if warning := words.unsteady(found):
            st.warning(warning)


def show(session: Session) -> None:
    model = session.model
    views = {
        "fit": ("Fit", _fit, [""]),
        "eofs": ("Beside EOFs", comparisons.beside_eofs, [""] if model.covariates else []),
        "covariates": ("Covariate tests", _covariates, list(model.covariates)),
        "uncertainty": ("Uncertainty", _uncertainty, [mode for mode in model.ranks if mode != "time"]),
        "groups": ("Groups in Γ", covariates.groups, list(model.covariates)),
        "effects": ("Effects", covariates.effects, list(model.covariates)),
        "compare": ("Compare", comparisons.beside_other_fits, list(model.ranks)),
    }
    with toolbar():
        view = pick(
            session,
            "check",
            "Check",
            {key: label for key, (label, _, modes) in views.items() if modes},
            buttons=True,
        )
        mode = pick_mode(session, views[view][2])
    views[view][1](session, mode)


if __name__ == "__main__":
    page(show)
