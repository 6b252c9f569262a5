"""Export: the report, figures, tables and model, and all it takes to repeat the analysis."""

from dataclasses import replace

import streamlit as st

from pages.parts.compare import keeping
from pages.parts.controls.composer import composer
from pages.parts.controls.figure_style import chosen_style, size_controls
from pages.parts.controls.saving import file_button
from pages.parts.controls.text import md
from pages.parts.controls.widgets import pick, typed
from pages.parts.frame import sources, uploads
from pages.parts.frame.page import page
from pages.parts.frame.session import Session
from stefa_core.workbench import exports


def _report_and_results(session: Session) -> None:
    model = session.model
    look = chosen_style(session)
    with st.container(border=True):
        st.markdown("**Report**")
        st.caption(
            "One HTML file that opens offline and prints to PDF. It has every factor, a methods "
            "paragraph, and the checks you have run on this model."
        )
        usual = str(model.layout.attrs.get("title") or "Tensor factor analysis")
        title = typed(session, "report title", "Title", placeholder=usual)
        file_button(
            "Report (HTML)",
            lambda: exports.report(model, title, look),
            "report.html",
            type="primary",
        )
    with st.container(border=True):
        st.markdown("**Numbers and model**")
        st.caption(
            "Loadings, core, coefficients and variances. The model file opens here again, and "
            "predicts, without the data."
        )
        with st.container(horizontal=True):
            file_button("Tables (CSV)", lambda: exports.tables_zip(model), "results.zip")
            file_button(
                "Results (NetCDF)",
                lambda: exports.results_netcdf(model),
                "results.nc",
            )
            file_button("Model file", lambda: exports.model_file(model), "model.nc")


def _figures(session: Session) -> None:
    model, drawable = session.model, exports.can_draw()
    style = replace(chosen_style(session), letters=True)
    with st.container(border=True):
        st.markdown("**All figures**")
        st.caption(
            "For a single figure, use Download beside its chart. A batch takes about a second "
            "for each figure."
        )
        size_controls(session, "batch")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            kind = pick(
                session, "format", "Format", {name: name.upper() for name in exports.FORMATS}, buttons=True
            )
            file_button(
                "Figures (zip)",
                lambda: exports.figures_zip(model, style, kind),
                f"figures-{kind}.zip",
                disabled=not drawable,
            )
        if not drawable:
            st.info(md(f"{exports.NO_CHROME} Single PNG and SVG files work without it."))


def _repeat(session: Session) -> None:
    model, source = session.model, session.analysis.source
    # Someone on another machine needs a copy of a sample, not its path on the server.
    copied = source.kind == "sample" and (source.simulated or not sources.is_local())
    files = [
        str(path) if sources.is_local() and source.kind != "upload" else path.name for path in source.paths
    ]
    files = files or ["simulated.nc"]
    with st.container(border=True):
        st.markdown("**Repeat this analysis**")
        left, right = st.columns([2, 3], gap="large")
        with left:
            st.caption("The recipe holds every choice. For a sample or a path, so does this page's address.")
            with st.container(horizontal=True):
                file_button("Recipe (TOML)", lambda: model.recipe.to_toml().encode(), "recipe.toml")
                if copied:
                    file_button("Sample data", lambda: sources.sample_bytes(source), files[0])
            uploads.uploader(session, "Restore a recipe", uploads.take_recipe)
        if not model.has_data:
            right.code(
                f"import stefa_core as stefa\n\nmodel = stefa.load({files[0]!r})", "python", wrap_lines=True
            )
        else:
            right.code(exports.repeat_in_python(files, session.facts.leading_mode), "python", wrap_lines=True)
            right.code(sources.repeat_in_shell(files), "bash", wrap_lines=True)


def show(session: Session) -> None:
    keeping.refresh(session)
    left, right = st.columns(2)
    with left:
        _report_and_results(session)
    with right:
        _figures(session)
    composer(session)
    _repeat(session)


if __name__ == "__main__":
    page(show)
