"""Cards, loadings and the core, against the model's own numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.figures import Style, loadings
from stefa_core.figures.cards import factor_card
from stefa_core.figures.labels import typeset
from stefa_core.topics.catalogue import reported
from stefa_core.topics.factors import FurtherFactors
from tests.cubes import gridded, stations
from tests.figures.seen import Panel, degrees, drawn, redness, words


@pytest.mark.parametrize(("name", "part"), [("factor-2-best", "shrunk"), ("factor-2", "covariate")])
def test_a_card_shows_each_pattern(model, panels, name, part):
    where, what, when = panels(model, name)
    summary = stefa.factor_summary(model, 2, part=part)
    assert [each.heading for each in (where, what, when)] == ["Where", "What moves", "When"]
    share, drawn_share = float(summary["share"]), float(summary["share"] * summary["pattern_share"])
    named = "Factor 2" if part == "shrunk" else "Factor 2, smooth part (G)"
    assert (
        where.figure.layout.title.text
        == f"{named}: {share:.1%} of the variance ({drawn_share:.1%} drawn here)"
    )
    where.check_map(model.loadings("location", part).isel(location_factor=1))
    assert what.bars["length"].to_dict() == pytest.approx(summary["variable_pattern"].to_series().to_dict())
    assert_allclose(when.trace().y, stefa.factor_index(model, 2), atol=1e-6)
    assert (pd.to_datetime(when.trace().x) == gridded().time.values).all()


def test_a_card_of_one_variable_is_its_shrunk_pattern_in_its_units(panels):
    data = gridded(["t"])["t"].assign_attrs(units="m s-1", long_name="Wind")
    recipe = {"preprocess": {"center": "mean"}, "modes": {"location": {"rank": 2, "flip": [1]}}}
    model = stefa.fit(data, recipe)
    where, when = panels(model, "factor-1-best")
    index = xr.DataArray(when.trace().y, {"time": data.time})
    assert_allclose((index.mean(), index.std()), (0, 1), atol=0.02)
    regression = xr.cov(data, index, "time") / index.var(ddof=1)
    pattern = stefa.factor_summary(model, 1, part="shrunk")["pattern"]
    where.check_map(pattern)
    assert_allclose(pattern, regression.stack(location=["lat", "lon"]), atol=0.1)
    assert where.key.colorbar.title.text == "Wind (m s⁻¹ per s.d.)"


@pytest.mark.parametrize("screen", [False, True])
@pytest.mark.parametrize("names", [["t"], ["t", "p", "q"]])
def test_the_map_is_the_largest_thing_on_a_card(names, screen):
    layout = drawn(factor_card(stefa.fit(gridded(names)), 1, "shrunk"), screen=screen).layout
    axes = ["", *range(2, len(layout.meta["panels"]) + 1)]
    areas = [np.ptp(layout[f"xaxis{at}"].domain) * np.ptp(layout[f"yaxis{at}"].domain) for at in axes]
    assert areas[0] > 1.2 * max(areas[1:])


def test_a_card_of_named_rows_has_the_effects_of_their_covariates(subjects, panels):
    effects = panels(subjects, "factor-1")[-1]
    assert effects.heading == "Effects"
    age, weights = subjects.layout["age"].values, subjects.loadings("subject")[:, 0]
    low, high = np.interp(np.quantile(age, [0.1, 0.9]), np.sort(age), weights[np.argsort(age)])
    assert effects.bars["length"].tolist() == pytest.approx([high - low], abs=0.05)


def test_factors_past_the_twelfth_are_drawn_and_reported(panels):
    model = stefa.fit(gridded(["t"]), {"modes": {"location": {"rank": 14, "covariates": []}}})
    headings = [each.heading for each in panels(model, "location-maps-covariate-from-13")]
    assert [heading.split(" (")[0] for heading in headings] == ["Factor 13", "Factor 14"]
    (further,) = (each for each in reported(model) if isinstance(each, FurtherFactors))
    assert further.table().loc["Factor 14"].item().startswith(stefa.factor_summary(model, 14).sentence)


def test_bars_point_and_are_coloured_by_their_sign(panels):
    data = gridded()
    model = stefa.fit(data.assign(p=-data["p"]))
    bars, pattern = panels(model, "factor-1")[1].bars, stefa.factor_summary(model, 1)["variable_pattern"]
    assert bars.index.tolist() == ["t", "p", "q"]
    assert bars["length"]["t"] * bars["length"]["p"] < 0
    assert_allclose(bars["length"], pattern)
    assert (np.sign(bars["colour"].map(redness)) == np.sign(pattern.values)).all()


def layered(levels, **attrs):
    data = gridded(["t"], steps=12)["t"]
    weights = xr.DataArray(np.linspace(1, 2, len(levels)), {"z": ("z", levels, attrs)})
    return stefa.fit((data * weights).rename("t"), {"preprocess": {"center": "mean"}})


@pytest.mark.parametrize(
    ("levels", "attrs", "top_down"),
    [
        ([1000, 500, 200], {"units": "hPa"}, ["200 hPa", "500 hPa", "1000 hPa"]),
        ([200, 500, 1000], {"units": "millibars"}, ["200 hPa", "500 hPa", "1000 hPa"]),
        ([900, 50, 5], {"units": "m", "positive": "down"}, ["5 m", "50 m", "900 m"]),
        ([2, 10, 100], {"units": "m", "positive": "up"}, ["100 m", "10 m", "2 m"]),
    ],
)
def test_levels_stand_as_they_do_in_nature(panels, levels, attrs, top_down):
    model = layered(levels, **attrs)
    (mode,) = set(model.modes) - {"location", "time"}
    bars = panels(model, "factor-1")[1].bars
    assert bars.index.tolist() == top_down
    pattern = stefa.factor_summary(model, 1)[f"{mode}_pattern"]
    assert_allclose(bars["length"], pattern.sel({mode: [int(label.split()[0]) for label in top_down]}))
    assert Panel(drawn(loadings.heatmap(model, mode))).cells.index.tolist() == top_down


def test_many_levels_are_a_profile_with_the_ground_at_its_foot(panels):
    model = layered(np.arange(1000, 0, -40), units="hPa")
    (mode,) = set(model.modes) - {"location", "time"}
    profile, pattern = panels(model, "factor-1")[1], stefa.factor_summary(model, 1)[f"{mode}_pattern"]
    assert profile.y.range == (1000, 40) and profile.y.title.text.endswith("(hPa)")
    assert_allclose(profile.trace().x, pattern.sel({mode: profile.trace().y}), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("part", ["shrunk", "covariate"])
def test_each_map_is_its_own_factor_on_one_scale(model, panels, part):
    values = model.loadings("location", part)
    for at, panel in enumerate(panels(model, f"location-maps-{part}")):
        share = float(stefa.factor_summary(model, at + 1, part=part)["share"])
        assert panel.heading == f"Factor {at + 1} ({share:.1%})"
        panel.check_map(values[:, at])
        step = panel.bands[0][1] - panel.bands[0][0]
        assert panel.key.cmin == -panel.key.cmax and 0 <= panel.key.cmax - abs(values).max() < step


def test_the_surface_between_stations_is_the_smooth_part(panels):
    cube = stations([f"s{at}" for at in range(40)])
    model = stefa.fit(
        cube + cube.lat * cube.isel(location=0, drop=True), {"modes": {"location": {"rank": 2}}}
    )
    panel, smooth = panels(model, "location-maps-covariate")[0], model.loadings("location")[:, 0]
    panel.check_map(smooth)
    panel.check_colours(panel.places.x.values, panel.places.y.values, smooth, slack=0.1)


def test_a_relief_has_the_loadings_as_heights(model):
    figure, values = stefa.plot(model, "location-surfaces-shrunk"), model.loadings("location", "shrunk")
    for at, surface in enumerate(figure.data):
        heights = xr.DataArray(surface.z, {"lat": surface.y, "lon": surface.x % 360})
        assert_allclose(heights.sel(lat=values.lat, lon=values.lon % 360), values[:, at], atol=1e-6)
    ticks = figure.layout.scene.xaxis
    assert [degrees(text) % 360 for text in ticks.ticktext] == [value % 360 for value in ticks.tickvals]
    assert figure.layout.coloraxis.cmax == pytest.approx(float(abs(values).max()))


def test_the_parts_are_those_that_they_are_called(model, panels):
    named = {"(G)": "covariate", "(Γ)": "residual", "(A = G + Γ)": "full"}
    for panel, (symbol, part) in zip(panels(model, "location-parts-1"), named.items(), strict=True):
        assert panel.heading.endswith(symbol)
        panel.check_map(model.loadings("location", part)[:, 0])


@pytest.mark.parametrize("vector", [False, True])
def test_a_heatmap_has_each_loading_in_its_row_and_column(model, vector):
    panel, values = (
        Panel(drawn(loadings.heatmap(model, "variable"), vector=vector)),
        model.loadings("variable"),
    )
    assert panel.cells.index.tolist() == ["t", "p", "q"]
    assert [name.split()[0] for name in panel.cells] == ["1", "2"]
    assert_allclose(panel.cells, values, atol=1e-6)
    key = panel.figure.layout.coloraxis
    assert (key.cmin, key.cmax) == pytest.approx((-abs(values.values).max(), abs(values.values).max()))
    assert (
        redness(key.colorscale[0][1]) < 0 == redness(key.colorscale[10][1]) < redness(key.colorscale[-1][1])
    )


def test_coefficients(model, panels):
    (panel,), values = panels(model, "location-coefficients"), model.coefficients("location")
    assert_allclose(panel.cells, values, rtol=1e-5, atol=1e-6)
    assert panel.cells.index[0] == str(values[values.dims[0]].values[0])


def test_each_series_of_the_core_is_the_one_in_its_heading(model, panels):
    sizes = []
    for panel in panels(model, "core"):
        place, variable = (int(part.split()[1]) for part in panel.heading.split(" × "))
        series = model.core.sel(location_factor=place, variable_factor=variable)
        assert_allclose(panel.trace().y, series, atol=1e-6)
        sizes.append(float((series**2).sum()))
    assert sizes == sorted(sizes, reverse=True) and len(sizes) == 6


def test_time_loadings_and_a_core_without_time(panels):
    model = stefa.fit(gridded(["t"]), {"modes": {"location": {"rank": 2}, "time": {"rank": 2}}})
    for at, panel in enumerate(panels(model, "time-profiles-shrunk")):
        assert_allclose(panel.trace().y, model.loadings("time")[:, at], atol=1e-6)
    cells = panels(model, "core")[0].cells
    assert_allclose(cells.loc[["time 1", "time 2"], ["1", "2"]].T, model.core, atol=1e-6)


def test_curves_run_through_the_rows(subjects, panels):
    age = subjects.layout["age"].values
    for at, panel in enumerate(panels(subjects, "subject-curves-age")):
        dots, curve = panel.trace("Each row"), panel.trace("Mean of G")
        full, smooth = (subjects.loadings("subject", part).values[:, at] for part in ("full", "covariate"))
        assert dict(zip(dots.x, dots.y, strict=True)) == pytest.approx(dict(zip(age, full, strict=True)))
        assert_allclose(np.interp(age, curve.x, curve.y), smooth, atol=0.03)
        assert words(panel.x.title.text) == "age"


def test_a_truth_that_was_found_lies_on_the_estimate(subjects):
    estimate = subjects.loadings("subject").values
    panel = Panel(
        drawn(loadings.against_truth(subjects, "subject", -estimate[:, ::-1] / len(estimate) ** 0.5)), 2
    )
    for name in ("Estimated", "True"):
        assert_allclose(panel.trace(name).y, np.sort(estimate[:, 1]), atol=1e-6)


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("m s**-1", "m s⁻¹"),
        ("kg m-2 s-1", "kg m⁻² s⁻¹"),
        ("W/m^2", "W/m²"),
        ("degree_C", "°C"),
        ("DEG C", "°C"),
        ("1", ""),
        ("1e-3", "1e-3"),
        ("ppm CO2", "ppm CO2"),
        ("kg N2 m-3", "kg N2 m⁻³"),
        ("degrees_north", "degrees_north"),
    ],
)
def test_units_are_typeset(written, printed):
    assert typeset(written) == printed


def test_a_name_that_ends_in_its_units_gets_them_once():
    rain = gridded()["p"].assign_attrs(long_name="Rain (mm)", units="mm")
    card = factor_card(stefa.fit(rain), 1, "shrunk").figure(Style())
    assert card.layout.meta["keys"] == ["Rain (mm per s.d.)"]


def test_a_scree_over_many_powers_of_ten_numbers_only_those():
    vectors = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 40, 8)))[0]
    steep = xr.DataArray(vectors[0] * 0.3 ** np.arange(8) @ vectors[1].T, dims=("item", "sample"))
    axis = stefa.plot(stefa.fit(steep), "item-eigenvalues").layout.yaxis
    assert (axis.type, axis.dtick, axis.exponentformat) == ("log", None, "power")
