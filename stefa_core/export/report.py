"""The report: one HTML file that needs no network."""

import platform
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from stefa_core.analysis.diagnostics.eof_comparison import why_no_comparison
from stefa_core.analysis.factors.artefacts import artefacts
from stefa_core.analysis.factors.shares import BEST
from stefa_core.analysis.factors.summary import factor_summary
from stefa_core.analysis.prediction.skill import verdict
from stefa_core.analysis.store import latest
from stefa_core.cube.places import has_map
from stefa_core.errors import listing
from stefa_core.export import words
from stefa_core.export.gridded import CREDITS
from stefa_core.export.model_file import complete
from stefa_core.figures import factor_sections
from stefa_core.figures.catalogue import catalogue
from stefa_core.figures.estimates import factor_plots, residual_part
from stefa_core.figures.theme import Plot, Style
from stefa_core.results import Results
from stefa_core.version import __version__

_STYLE = Style(width_mm=180, font_pt=8)
_OPTIONAL = {
    "rank_sweep": "error against rank",
    "order_sweep": "error against J",
    "covariate_tests": "covariate tests",
    "bootstrap": "bootstrap bands",
    "residual_groups": "groups in Γ",
    "prediction_skill": "prediction skill",
}


def _diagnostics(model: Results) -> list[str]:
    text = []
    part = residual_part(model)
    if (found := latest(model, "residuals", part=part)) is not None:
        text.append(words.left_over(model, found, part))
    if (found := latest(model, "compare_eof")) is not None:
        text.append(found.attrs["verdict"])
    if (found := latest(model, "compare_tucker")) is not None:
        smooth, full, tucker = found["explained"].values
        text.append(
            f"Of the variance that was fitted, the smooth part (G) alone holds {smooth:.1%}, the unshrunk "
            f"loadings (A) {full:.1%}, and plain Tucker at the same ranks {tucker:.1%}."
        )
    for mode in model.covariates:
        if (found := latest(model, "covariate_tests", mode)) is not None:
            if not has_map(model.layout, mode) or why_no_comparison(model):
                text.append(words.permutation_verdict(model, mode, found))
            text.append(words.gamma_verdict(mode, found))
        if (found := latest(model, "prediction_skill", mode)) is not None:
            text.append(
                f"Predicting held-out {mode} rows. {verdict(found)} The 95% intervals held "
                f"{float(found['coverage']):.1%} of the values."
            )
        if (found := latest(model, "residual_groups", mode)) is not None and found.sizes["covariate"]:
            text.append(
                "The unused covariates that best separate the groups in Γ are "
                f"{listing(found['covariate'].values[:4])}. These are leads, not proof."
            )
    return text


def _not_computed(model: Results) -> list[str]:
    missing = [
        label for name, label in _OPTIONAL.items() if all(latest(model, name, m) is None for m in model.ranks)
    ]
    if latest(model, "compare_eof") is None and not why_no_comparison(model):
        missing.append("the comparison with EOFs")
    if latest(model, "compare_tucker") is None:
        missing.append("plain Tucker")
    return missing


def report_html(model: Results, title: str | None = None, look: Style = _STYLE) -> str:
    """The colours and the maps follow ``look``. The sizes are the report's own."""
    import jinja2
    from plotly.offline import get_plotlyjs

    complete(model)
    style = replace(
        _STYLE, colours=look.colours, projection=look.projection, centre=look.centre, contours=look.contours
    )

    def drawn(plot: Plot) -> dict[str, Any]:
        figure = plot.figure(style)
        # Inside a script element, only "<" could end the data early.
        return {
            "name": plot.name,
            "height": figure.layout.height,
            "json": figure.to_json().replace("<", "\\u003c"),
        }

    sections = catalogue(model) | {"factors": list(factor_plots(model))}
    # The report leads with the best estimate, and leaves the others to the dashboard and the figures.
    sections.pop("alternatives", None)
    # These come with sentences, in sections of their own.
    sections.pop("climate")
    further = [
        {"title": each.title, "sentences": each.sentences, "figures": [drawn(p) for p in each.plots]}
        for each in factor_sections.sections(model)
    ]
    figures = {name: [drawn(p) for p in plots if not p.needs_webgl] for name, plots in sections.items()}
    summaries = [factor_summary(model, r + 1, part=BEST) for r in range(len(figures["factors"]))]
    attrs = model.layout.attrs
    folder = jinja2.FileSystemLoader(Path(__file__).parent)
    template = jinja2.Environment(
        loader=folder, autoescape=True, undefined=jinja2.StrictUndefined
    ).get_template("report.html.j2")
    return template.render(
        title=title or attrs.get("title") or "Tensor factor analysis",
        model=model,
        words=words,
        credits={name: attrs[name] for name in CREDITS if attrs.get(name)},
        variables=_variables(model),
        figures=figures,
        sentences=[summary.attrs["sentence"] for summary in summaries],
        further=further,
        doubts=artefacts(model),
        diagnostics=_diagnostics(model),
        not_computed=_not_computed(model),
        versions={"STEFA Explorer": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in ("numpy", "scipy", "xarray", "plotly")},
        plotly=get_plotlyjs(),
    )


def _variables(model: Results) -> list[tuple[str, ...]]:
    if "variable" not in model.layout.coords:
        return []
    names = model.layout["variable"].values.ravel()
    columns = [
        model.layout[key].values.ravel() if key in model.layout.coords else [""] * len(names)
        for key in ("long_name", "units")
    ]
    return [tuple(map(str, row)) for row in zip(names, *columns, strict=False)]
