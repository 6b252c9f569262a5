"""When time leads, the factors are multivariate EOFs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from eofs.multivariate.standard import MultivariateEof
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.topics.factors import Card, Pattern
from tests.analysis.weather import weather
from tests.figures.seen import Panel, drawn, pieces

PLAIN = {
    "preprocess": {"center": "mean", "scale": "none"},
    "modes": {"location": {"covariates": []}, "time": {"lead": True, "rank": 3}},
}
FACTORS = (1, 2, 3)


@pytest.fixture(scope="module")
def fields():
    """Rain has the heat's factors, in patterns of its own."""
    data = weather()
    return data.assign(rain=data["rain"].copy(data=data["rain"].values[:, ::-1, ::-1] / 3))


@pytest.fixture(scope="module")
def model(fields):
    return stefa.fit(fields, PLAIN)


def solver_of(fields):
    weights = np.sqrt(np.cos(np.radians(fields["lat"].values)))[:, None]
    return MultivariateEof([each.values for each in fields.values()], weights=[weights] * len(fields))


def indices(model, **other):
    return np.array([stefa.factor_index(model, factor, **other) for factor in FACTORS])


def pattern(model, factor):
    return stefa.factor_summary(model, factor, part="shrunk")["pattern"]


@pytest.mark.parametrize("kept", ["in memory", "streamed", "saved"])
def test_shares_indices_and_maps_are_those_of_eofs(fields, kept, tmp_path):
    model = stefa.fit(fields.chunk(time=50) if kept == "streamed" else fields, PLAIN)
    if kept == "saved":
        model.save(tmp_path / "model.nc")
        model = stefa.load(tmp_path / "model.nc")
    solver = solver_of(fields)
    pcs = solver.pcs(pcscaling=1, npcs=3).T
    signs = np.sign(np.vecdot(indices(model), pcs))
    assert_allclose(signs[:, None] * indices(model), pcs, atol=1e-5)
    assert_allclose([stefa.factor_summary(model, n).share for n in FACTORS], solver.varianceFraction(3), 1e-6)
    theirs = np.stack(solver.eofsAsCovariance(neofs=3), axis=1)
    for factor, sign, maps in zip(FACTORS, signs, theirs, strict=True):
        assert_allclose(sign * model.to_grid(pattern(model, factor)), maps, atol=1e-4)
        assert_allclose(sign * model.to_grid(stefa.factor_map(model, factor)), maps, atol=1e-4)


def test_a_later_period_is_projected_as_eofs_does(fields):
    early, late = fields.isel(time=slice(80)), fields.isel(time=slice(80, None))
    model, solver = stefa.fit(early, PLAIN), solver_of(early)
    signs = np.sign(np.vecdot(indices(model), solver.pcs(npcs=3).T))
    anomalies = [each.values for each in (late - early.mean("time")).values()]
    theirs = solver.projectField(anomalies, neofs=3, eofscaling=1)
    assert_allclose(signs * indices(model, data=late).T, theirs, atol=1e-5)


def test_a_flip_turns_the_index_the_maps_and_the_words(model):
    flipped = model.flip("time", 1)
    assert_allclose(indices(flipped), indices(model) * [[-1], [1], [1]])
    assert_allclose(pattern(flipped, 1), -pattern(model, 1))
    for each in (model, flipped):
        heat = pattern(each, 1).sel(variable="heat").values
        verb = "raises" if heat[np.abs(heat).argmax()] > 0 else "lowers"
        assert f"{verb} heat most near" in stefa.factor_summary(each, 1).sentence


def test_varimax_makes_the_maps_simple_and_keeps_the_indices_uncorrelated(model):
    def maps(fit):
        weights = np.sqrt(np.cos(np.radians(fit.layout["lat"])))
        return np.array([(pattern(fit, n) * weights).values.ravel() for n in FACTORS])

    rotated = model.varimax("time")
    assert_allclose(np.corrcoef(indices(rotated)), np.eye(3), atol=1e-8)
    assert_allclose(maps(rotated).T @ indices(rotated), maps(model).T @ indices(model), atol=1e-8)
    # No small turn of the rotated maps makes the variance of their squares larger.
    for seed in range(10):
        turn = np.linalg.qr(np.eye(3) + 0.05 * np.random.default_rng(seed).normal(size=(3, 3)))[0]
        assert ((turn @ maps(rotated)) ** 2).var(axis=1).sum() < (maps(rotated) ** 2).var(axis=1).sum()


def test_the_card_has_a_map_for_each_variable_in_its_units(model):
    figure = stefa.plot(model, "factor-2")
    *maps, when = (Panel(figure, at) for at in (1, 2, 3))
    assert (
        figure.layout.title.text
        == f"Factor 2: {float(model.explained_variance('time')[1]):.1%} of the variance"
    )
    assert figure.layout.meta["keys"] == ["K per s.d.", "mm/day per s.d."]
    for panel, name in zip(maps, ("heat", "rain"), strict=True):
        assert panel.heading.lower() == name
        panel.check_map(pattern(model, 2).sel(variable=name))
    assert_allclose(when.trace().y, indices(model)[1], atol=1e-6)


def test_a_wind_is_one_map_of_arrows_with_a_key(fields):
    swing = fields["heat"].mean(["lat", "lon"]) + xr.zeros_like(fields["heat"])
    wind = xr.Dataset({"u": swing.assign_attrs(units="m s-1"), "v": (-swing).assign_attrs(units="m s-1")})
    model = stefa.fit(wind, {"modes": {"time": {"lead": True, "rank": 1}}})
    figure = stefa.plot(model, "factor-1-best", projection="flat")
    assert figure.layout.meta["panels"] == ["Vector (u, v)", "When"]
    east = np.sign(pattern(model, 1).sel(variable="u").mean().item())
    shafts = pieces(next(trace for trace in figure.data if trace.name == "arrows"))[::2]
    assert all((np.sign(tip - tail) == [east, -east]).all() for tail, tip in shafts)
    assert any(trace.name == "arrow key" and "m s⁻¹" in str(trace.text) for trace in figure.data)
    assert ("south-east" if east > 0 else "north-west") in stefa.factor_summary(model, 1).sentence


def test_a_variable_is_blank_where_it_was_never_observed(fields):
    model = stefa.fit(fields.assign(rain=fields["rain"].where(fields["lon"] < 20)), {"modes": PLAIN["modes"]})
    blank = pattern(model, 1).isnull()
    assert not blank.sel(variable="heat").any() and (blank.sel(variable="rain") == (blank["lon"] >= 20)).all()


def test_the_files_have_the_maps_and_the_indices(model, tmp_path):
    stefa.write_results(model, tmp_path / "cf.nc", layout="cf")
    stefa.write_results(model, tmp_path / "tables")
    written = xr.load_dataset(tmp_path / "cf.nc")
    assert_allclose(written["index"].T, indices(model))
    assert_allclose(written["rain_pattern"][0], model.to_grid(pattern(model, 1)).sel(variable="rain"))
    assert written["rain_pattern"].units == "mm/day"
    table = pd.read_csv(tmp_path / "tables" / "factor_patterns.csv").query("time_factor == 2")
    assert_allclose(table["value"], pattern(model, 2).values.ravel())


@pytest.mark.slow
def test_a_card_that_holds_little_of_its_factor_says_so_and_offers_the_lead(reference):
    cube = stefa.open_cube(reference / "NA-1990-2002-Monthly.csv")
    card = Card(model := stefa.fit(cube), 1, "shrunk")
    assert card.plot().title == "Factor 1: 44.1% of the variance (15.4% drawn here)"
    assert "The variables do not move as one" in card.description()[0]
    label, change = card.offer()
    led = model.refit(change(model.recipe))
    assert label == "Let time lead" and Card(led, 1, "shrunk").offer() is None
    assert_allclose(np.corrcoef(indices(led)), np.eye(3), atol=1e-6)
    assert Pattern(led, 1).is_reported and len(drawn(Pattern(led, 1).plot()).layout.meta["panels"]) == 18


def test_ccds_agrees_with_eofs(reference):
    # The eofs package cannot take the two variables that have gaps.
    cube = stefa.open_cube(reference / "NA-1990-2002-Monthly.csv").drop_sel(variable=["UV", "DIR"])
    model = stefa.fit(cube, {"preprocess": {"area_weight": False}, "modes": PLAIN["modes"]})
    anomalies = cube.groupby("time.month") - cube.groupby("time.month").mean()
    scaled = anomalies / anomalies.std(["location", "time"])
    solver = MultivariateEof(list(scaled.transpose("variable", "time", "location").values))
    assert_allclose(model.explained_variance("time"), solver.varianceFraction(3), rtol=1e-5)
    assert_allclose(abs(indices(model)), abs(solver.pcs(pcscaling=1, npcs=3).T), atol=1e-3)
