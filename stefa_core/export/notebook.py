"""A model's summary for a notebook."""

from collections.abc import Iterable
from html import escape

from stefa_core.analysis.factors.shares import variance_held
from stefa_core.results import Results

_MOST_FACTORS = 3


def model_html(model: Results) -> str:
    """The modes, the leading factors in words, and the notes."""
    from stefa_core.topics.factors import Card

    title = model.layout.attrs.get("title")
    heading = f"STEFA model of {title}" if title else "STEFA model"
    state = [f"It holds {variance_held(model):.1%} of the variance."]
    if not model.converged:
        state.append("The fit did not fully settle.")
    if not model.has_data:
        state.append("Its data are not at hand.")
    rows = [_row("th", ["Mode", "Length", "Rank", "Covariates", "Basis", "J"])]
    rows += [_row("td", _described(model, mode)) for mode in model.modes]
    cards = [card for card in Card.of(model) if card.factor <= _MOST_FACTORS and not card.is_alternative]
    parts = [
        f"<p><strong>{_text(heading)}</strong><br>{_text(' '.join(state))}</p>",
        f"<table>{''.join(rows)}</table>",
        _list(" ".join([*card.sentences(), *card.warnings()]) for card in cards),
        _folded("Recipe", f"<pre>{_text(model.recipe.to_toml())}</pre>"),
        _folded(f"Notes ({len(model.notes)})", _list(model.notes)) if model.notes else "",
    ]
    # The classes keep a notebook from reading a pair of dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _described(model: Results, mode: str) -> list[object]:
    cells: list[object] = [mode, f"{model.sizes[mode]:,}", model.ranks.get(mode, "full")]
    covariates = model.covariates.get(mode)
    if covariates is None:
        return [*cells, "", "", ""]
    basis = covariates.basis
    kind = f"{basis.kind}, order {basis.order}" if basis.numeric else "categories"
    return [*cells, ", ".join(covariates.columns), kind, covariates.size]


def _text(value: object) -> str:
    return escape(str(value))


def _row(tag: str, cells: Iterable[object]) -> str:
    return (
        "<tr>" + "".join(f'<{tag} style="text-align:left">{_text(cell)}</{tag}>' for cell in cells) + "</tr>"
    )


def _list(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{_text(item)}</li>" for item in items) + "</ul>"


def _folded(label: str, body: str) -> str:
    return f"<details><summary>{label}</summary>{body}</details>"
