"""The figures of the Factor page, against the answers that they are drawn from."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.analysis.comparing.projection import projected
from stefa_core.figures import comparisons, indices
from tests.cubes import gridded
from tests.figures.seen import Panel, drawn, redness


@pytest.fixture
def fresh(model):
    """A model of its own, since comparisons add figures to it."""
    return stefa.fit(gridded(), model.recipe)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["regression", "correlation"])
def test_each_variable_is_mapped_under_its_own_heading(fresh, panels, kind):
    turned = fresh.flip("location", 1)
    values = stefa.factor_map(turned, 1, kind)
    shown = panels(turned, f"factor-1-{kind}")
    assert sorted(panel.heading for panel in shown) == ["p", "q", "t"]
    for panel in shown:
        own = values.sel(variable=panel.heading)
        panel.check_map(own)
        assert panel.key.cmin == -panel.key.cmax
        assert panel.key.cmax == 1 if kind == "correlation" else "per s.d." in panel.key.colorbar.title.text


def test_dots_lie_on_the_significant_places(fresh, panels):
    values = stefa.factor_map(fresh, 2)
    panel = panels(fresh, "factor-2-regression")[0]
    own, dots, places = values.sel(variable=panel.heading), panel.trace("stipple"), panel.places
    assert 0 < own["significant"].mean() < 1
    apart = np.hypot(np.subtract.outer(dots.x, places.x.values), np.subtract.outer(dots.y, places.y.values))
    under = places.iloc[apart.argmin(axis=1)]
    table = own["significant"].to_dataframe("flag").round(2)
    significant = set(zip(table.lat[table.flag], table.lon[table.flag] % 360, strict=True))
    hits = [place in significant for place in zip(under.lat.round(2), under.lon.round(2) % 360, strict=True)]
    # On a curved map, a dot at the edge of its cell can be nearer to a neighbour's centre.
    assert np.mean(hits) > 0.97 > own["significant"].mean()


def test_the_index_is_red_above_zero_and_blue_below(fresh, panels):
    bars, index = panels(fresh, "factor-2-index")[0].trace(), stefa.factor_index(fresh, 2)
    assert_allclose(bars.y, index, atol=1e-6)
    assert [redness(colour) > 0 for colour in bars.marker.color] == (index > 0).values.tolist()


def test_a_running_mean_is_centred(fresh):
    panel, index = Panel(drawn(indices.index_plot(fresh, 1, 5))), stefa.factor_index(fresh, 1)
    (line,) = (trace for trace in panel.traces() if trace.type == "scatter")
    assert_allclose(np.array(line.y, float), index.rolling(time=5, center=True).mean(), atol=1e-6)


def test_the_spectrum_names_its_three_curves(fresh, panels):
    found, (panel,) = stefa.spectrum(fresh, 1), panels(fresh, "factor-1-spectrum")
    for name, key in (("Factor 1", "power"), ("Red noise", "red_noise"), ("95%", "upper")):
        assert_allclose(panel.trace(name).x, found["period"])
        assert_allclose(panel.trace(name).y, found[key])
    assert panel.x.type == "log" and panel.x.title.text == "Period (years)"


def test_an_index_that_leads_peaks_to_the_right(fresh, panels):
    early = stefa.factor_index(fresh, 2).shift(time=-2).dropna("time")
    found = stefa.compare_index(fresh, early, name="Early")
    (panel,) = panels(fresh, "lags-early")
    curve = panel.trace("Factor 2")
    assert curve.x[np.argmax(curve.y)] == 2 and panel.x.title.text == "Months by which Early leads"
    assert [symbol == "circle" for symbol in curve.marker.symbol] == list(found.p_value.sel(factor=2) < 0.05)


def test_an_opposite_index_is_overlaid_reversed_and_says_so(fresh, panels):
    index = stefa.factor_index(fresh, 1)
    stefa.compare_index(fresh, 5 - 3 * index, name="Other")
    (panel,) = panels(fresh, "factor-1-index")
    assert_allclose(panel.trace("Other, reversed (r = −1.00)").y, index, atol=1e-6)


def test_a_projection_is_drawn_beside_the_fitted_index(fresh):
    other = gridded(seed=1)
    found = projected(fresh, other, name="Run")
    panel = Panel(drawn(indices.projection_plot(fresh, found, [2])))
    assert_allclose(panel.trace("Fitted").y, stefa.factor_index(fresh, 2), atol=1e-6)
    assert_allclose(panel.trace("Run").y, stefa.factor_index(fresh, 2, data=other), atol=1e-6)


def test_pattern_correlations_have_this_fit_down_the_side(fresh):
    fewer = fresh.refit(fresh.recipe.with_mode("location", rank=2, flip=[2]))
    found = stefa.compare_patterns(fresh, fewer)
    cells = Panel(drawn(indices.pattern_plot(found))).cells
    assert cells.shape == (3, 2) and cells.loc["1", "1"] > 0.99 and cells.loc["2", "2"] < -0.99


def test_a_named_fit_is_drawn_with_its_own_rotation_and_signs(fresh):
    other = fresh.varimax("location").flip("location", 2)
    table = comparisons.own_factors(other, "location", "the named fit").table()
    assert_allclose(table.filter(like="Factor"), other.loadings("location", "shrunk"))
