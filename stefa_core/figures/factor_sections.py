"""Factors as climate modes, in sentences and figures, for the page, the catalogue and the report."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
import xarray as xr

from stefa_core.analysis.comparing.patterns import pattern_comparisons
from stefa_core.analysis.comparing.projection import projections
from stefa_core.analysis.factors.factor_maps import KINDS, maps_are_known
from stefa_core.analysis.factors.factor_series import factor_numbers, has_indices
from stefa_core.analysis.factors.indices import comparisons, spectrum_of, why_no_spectrum
from stefa_core.analysis.store import latest
from stefa_core.engine.statistics.red_noise import LEVEL
from stefa_core.figures.factor_maps import (
    DOTS_CAPTION,
    REGRESSION_CAPTION,
    MapView,
    factor_map_plot,
    map_caption,
    usual_kind,
)
from stefa_core.figures.indices import (
    index_plot,
    lag_plot,
    pattern_plot,
    projection_plot,
    signed,
    spectrum_plot,
)
from stefa_core.figures.theme import Plot
from stefa_core.results import Results

_LEADING = 3
LAG_CAPTION = (
    "Filled markers have p < 0.05, from the effective sample size. Among many factors and lags, about one "
    "in twenty is filled by chance. The p-value of a best lag allows for the search over lags."
)
PROJECTION_CAPTION = (
    "The other data lose the fit's own means, seasons and trend, and both indices are in standard "
    "deviations (s.d.) of the fitted period."
)
PATTERN_CAPTION = (
    "Correlations are of the best estimates of the loadings, centred and weighted by area. Each factor is "
    "paired with one of the other fit, so that the pairs are most alike before centring. A sign is arbitrary."
)


class Section(NamedTuple):
    title: str
    sentences: list[str]
    plots: list[Plot]


def sections(model: Results) -> list[Section]:
    """What has been computed so far. Nothing is read or fitted."""
    found = []
    if has_indices(model):
        held = comparisons(model)
        found += [_factor(model, factor, held) for factor in _featured(model, held)]
        found += [_comparison(each) for each in held]
        found += [_projection(model, each) for each in projections(model)]
    found += [_patterns(each) for each in pattern_comparisons(model)]
    return list(_said_once(found))


def _said_once(found: list[Section]) -> Iterator[Section]:
    """Each section's sentences as one paragraph, less the captions that an earlier section gave."""
    said: set[str] = set()
    for section in found:
        fresh = [each for each in dict.fromkeys(section.sentences) if each not in said]
        said |= set(fresh) & {REGRESSION_CAPTION, DOTS_CAPTION, LAG_CAPTION, PATTERN_CAPTION}
        yield section._replace(sentences=[" ".join(fresh)] if fresh else [])


def section_plots(model: Results) -> Iterator[Plot]:
    for section in sections(model):
        yield from section.plots


def _featured(model: Results, held: list[xr.Dataset]) -> list[int]:
    """The leading factors, those that were asked about, and those most like an outside index."""
    numbers = factor_numbers(model)
    asked = {
        factor
        for factor in numbers
        for analysis in ("factor_map", "spectrum")
        if latest(model, analysis, factor=factor) is not None
    }
    return sorted({*numbers[:_LEADING], *asked, *map(closest_factor, held)})


def _factor(model: Results, factor: int, held: list[xr.Dataset]) -> Section:
    sentences, plots = [], []
    for kind in KINDS if maps_are_known(model) else ():
        if kind == usual_kind(model) or latest(model, "factor_map", factor=factor, kind=kind) is not None:
            plots.append(factor_map_plot(model, MapView(factor, kind)))
            sentences += map_caption(model, MapView(factor, kind))
    plots.append(index_plot(model, factor, others=[each for each in held if closest_factor(each) == factor]))
    if not why_no_spectrum(model, factor):
        plots.append(spectrum_plot(model, factor))
        sentences.append(spectrum_in_words(model, factor))
    return Section(f"Factor {factor} in the data's units", sentences, plots)


def _comparison(found: xr.Dataset) -> Section:
    factor = closest_factor(found)
    sentences = [comparison_in_words(found, factor), LAG_CAPTION, *found.attrs["notes"]]
    return Section(f"Beside {found.attrs['name']}", sentences, [lag_plot(found, factor)])


def _projection(model: Results, found: xr.Dataset) -> Section:
    plot = projection_plot(model, found, factor_numbers(model)[:_LEADING])
    return Section(
        f"Projection of {found.attrs['name']}",
        [found.attrs["sentence"], PROJECTION_CAPTION, *found.attrs["notes"]],
        [plot],
    )


def _patterns(found: xr.Dataset) -> Section:
    pairs = [
        f"factor {factor} with its {row['match']:.0f} (r = {signed(row['matched_correlation'])})"
        for factor, row in found[["match", "matched_correlation"]].to_dataframe().dropna().iterrows()
    ]
    sentences = [f"The closest pairs are {', '.join(pairs)}.", PATTERN_CAPTION, *found.attrs["notes"]]
    return Section(f"Patterns beside {found.attrs['name']}", sentences, [pattern_plot(found)])


def closest_factor(found: xr.Dataset) -> int:
    """The factor that an outside index is most like, at no lag."""
    return int(abs(found["correlation"].sel(lag=0)).fillna(0).idxmax())


def _p(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.3f}"


def comparison_in_words(found: xr.Dataset, factor: int) -> str:
    pair = found.sel(factor=factor, lag=0)
    if pair["correlation"].isnull():
        return f"Factor {factor} does not vary, so it has no correlation with {found.attrs['name']}."
    p_value = _p(float(pair["p_value"]))
    best = found.sel(factor=factor, lag=int(pair["best_lag"]))
    lagged = ""
    if best["lag"] != 0 and best["best_p_value"] < LEVEL:
        lagged = (
            f" The link is clearest when it {'leads' if best['lag'] > 0 else 'follows'}, at a lag of "
            f"{abs(int(best['lag']))} (r = {signed(float(best['correlation']))})."
        )
    verb = "correlates" if pair["p_value"] < LEVEL else "does not correlate significantly"
    return (
        f"{found.attrs['name']} {verb} with factor {factor} at r = {signed(float(pair['correlation']))} "
        f"(p {p_value if p_value[0] == '<' else '= ' + p_value}). Their {int(found['index'].count())} shared "
        f"steps are worth {float(pair['effective_size']):.0f} independent ones.{lagged}"
    )


def comparison_table(found: xr.Dataset) -> pd.DataFrame:
    """For each factor as text: the correlation at no lag, and the strongest at any."""
    rows = {}
    for factor in found["factor"].values[found["correlation"].sel(lag=0).notnull()]:
        by_lag = found.sel(factor=factor)
        now = by_lag.sel(lag=0)
        best = by_lag.sel(lag=int(by_lag["best_lag"]))
        rows[f"Factor {factor}"] = {
            "r": signed(float(now["correlation"])),
            "p": _p(float(now["p_value"])),
            "Best lag": signed(int(best["lag"]), 0),
            "r there": signed(float(best["correlation"])),
            "p there": _p(float(best["best_p_value"])),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def pattern_table(found: xr.Dataset) -> pd.DataFrame:
    """For each factor as text: its match in the other fit, their correlation and their shares."""
    rows = {}
    for factor in found["factor"].values[found["match"] > 0]:
        pair = found.sel(factor=factor)
        pair = pair.sel(other_factor=pair["match"])
        rows[f"Factor {factor}"] = {
            "Its match": f"Factor {int(pair['match'])}",
            "Pattern correlation": signed(float(pair["matched_correlation"])),
            "Share here": f"{float(pair['share']):.1%}",
            "Share there": f"{float(pair['other_share']):.1%}",
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def spectrum_in_words(model: Results, factor: int) -> str:
    found = spectrum_of(model, factor)
    excess = found["power"] / found["upper"]
    persistence = signed(found.attrs["persistence"])
    memory = f"The spectrum's red noise has the index's persistence, {persistence} from step to step."
    if excess.max() <= 1:
        return f"{memory} No period passes its 95% curve."
    count, by_chance = int((excess > 1).sum()), math.ceil(LEVEL * excess.size)
    passes = f"{memory} The index passes the 95% curve at {count} of {excess.size} periods"
    if count <= by_chance:
        return f"{passes}, which is no more than chance gives."
    period = f"{float(excess.idxmax()):.3g} {found['period'].attrs['units']}".strip()
    return f"{passes}, most clearly at {period}. Chance alone gives about {by_chance}."
