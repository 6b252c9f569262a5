"""The figures of choices, diagnostics and predictions, against the answers that they are drawn from."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.figures import diagnostics, series
from tests.cubes import gridded
from tests.figures.seen import Panel, drawn


def spot(panel, lat, lon):
    """Where a map draws one of its grid's places."""
    places = panel.places
    return places[np.isclose(places.lat, lat) & np.isclose(places.lon % 360, lon % 360)][["x", "y"]].values[0]


def test_eigenvalues(model, panels):
    rules = stefa.rank_rules(model, "location")
    scree, ratio, cumulative = panels(model, "location-eigenvalues")
    for panel, values in (
        (scree, 100 * rules.share),
        (ratio, rules.ratio),
        (cumulative, 100 * rules["cumulative"]),
    ):
        points, ring = panel.trace(), panel.trace("In use: 3")
        assert_allclose(points.y, values.sel(number=list(points.x)))
        assert points.customdata == points.x and (ring.x, ring.y) == ((3,), (points.y[2],))
    assert_allclose(scree.trace().error_y.array, 100 * rules.sampling_error[:20])
    marked = [round(shape.x0) for shape in scree.figure.layout.shapes if shape.xref == "x"]
    assert marked == [answer for answer in rules.answer.values if answer <= 20]


def test_rank_sweep(model, panels):
    sweep = stefa.rank_sweep(model, "variable")
    (panel,) = panels(model, "variable-rank-sweep")
    for name, key in (("Hidden cells", "held_out"), ("Fitted cells", "in_sample")):
        assert_allclose(panel.trace(name).y, 100 * sweep[key].sel(rank=list(panel.trace(name).x)))


def test_order_sweep(subjects, panels):
    scores = stefa.order_sweep(subjects, "subject").to_dataframe().query("basis == 'legendre'")
    held_out, fitted = panels(subjects, "subject-order-sweep")
    for panel, heading, key in (
        (held_out, "Rows held out", "held_out"),
        (fitted, "Rows fitted", "in_sample"),
    ):
        points = panel.trace("Legendre polynomials")
        assert panel.heading == heading and list(points.x) == scores.J.tolist()
        visible = np.array(points.marker.symbol) == "circle"
        assert visible.any() and list(points.text) == [f"{error:.1%}" for error in scores[key]]
        # A triangle at the top stands for an error that is off the scale.
        assert (np.array(points.y) < 100 * scores[key].values)[~visible].all()
        assert_allclose(np.array(points.y)[visible], 100 * scores[key].values[visible])


def test_residuals(model, panels):
    left = 100 * stefa.residuals(model, "shrunk")
    (place,), (variable,), (time,) = (panels(model, f"{mode}-residual-best") for mode in model.modes)
    values = left["location_unexplained"].assign_coords(lat=model.layout.lat, lon=model.layout.lon)
    place.check_map(values.clip(max=100))
    assert 0 <= place.key.cmin <= values.min() and place.key.colorbar.title.text == "Unexplained (%)"
    assert variable.bars["length"].to_dict() == pytest.approx(
        left["variable_unexplained"].to_series().to_dict()
    )
    assert_allclose(time.trace().y, left["time_unexplained"], rtol=1e-6)


def test_covariate_shares(model, panels):
    shares, (panel,) = stefa.covariate_share(model, "location"), panels(model, "location-covariate-share")
    for name, key in (("As estimated", "share"), ("Net of noise", "net_of_noise")):
        assert panel.trace(name).x == (1, 2, 3)
        assert_allclose(panel.trace(name).y, 100 * shares[key])


def test_dots_mark_the_places_whose_band_leaves_out_zero(model):
    found = stefa.bootstrap(model, "location", draws=10).copy(deep=True)
    found["significant"][:] = ((model.layout.lat > 35) & (model.layout.lon % 360 < 195)).values[:, None]
    panel = Panel(drawn(diagnostics.uncertainty_plot(model, "location", found), projection="flat"), 2)
    panel.check_map(model.loadings("location")[:, 1])
    dots = panel.trace("stipple")
    assert_allclose(
        [dots.y.min(), dots.y.max(), dots.x.min() % 360, dots.x.max() % 360], (35, 75, 145, 195), atol=3
    )


def test_whiskers_reach_the_bounds(model, panels):
    found = stefa.bootstrap(model, "variable", draws=10)
    bars = panels(model, "variable-uncertainty")[1].trace()
    assert_allclose(bars.x, model.loadings("variable")[:, 1])
    assert_allclose(bars.x + bars.error_x.array, found["upper"][:, 1])
    assert_allclose(bars.x - bars.error_x.array, found["lower"][:, 1])


def test_a_band_encloses_its_curve():
    data = gridded(["t"])["t"].isel(lon=0, drop=True).rename(lat="site")
    data = data.assign_coords(site=list("abcdefgh"), size=("site", [3.0, 1, 4, 1.5, 9, 2, 6, 5]))
    model = stefa.fit(data, {"modes": {"location": {"rank": 1, "covariates": ["size"], "order": 4}}})
    mode = "location"
    found, order = stefa.bootstrap(model, mode, draws=10), np.argsort(data["size"].values)
    band, curve = Panel(stefa.plot(model, f"{mode}-uncertainty")).traces()
    assert_allclose(curve.x, data["size"][order])
    assert_allclose(curve.y, model.loadings(mode)[order, 0])
    assert_allclose(band.x, np.r_[curve.x, curve.x[::-1]])
    assert_allclose(band.y, np.r_[found["lower"][order, 0], found["upper"][order[::-1], 0]], atol=1e-6)


def test_groups_on_a_map_and_in_a_plane(model, subjects, panels):
    group = stefa.residual_groups(model, "location", 2)["group"].values
    (panel,) = panels(model, "location-groups", projection="flat")
    second = panel.trace(f"Group 2 ({(group == 2).sum()})")
    assert_allclose(
        (second.y, second.x % 360), (model.layout.lat[group == 2], model.layout.lon[group == 2] % 360)
    )
    group = stefa.residual_groups(subjects, "subject", 2)["group"].values
    second = panels(subjects, "subject-groups")[0].trace(f"Group 2 ({(group == 2).sum()})")
    assert_allclose(np.c_[second.x, second.y], subjects.loadings("subject", "residual")[group == 2])


@pytest.mark.parametrize("split", [False, True])
def test_an_effect_keeps_its_labels(subjects, split):
    effect = stefa.covariate_effect(subjects, "subject", stefa.effect_names(subjects, "subject")[0])
    cells = Panel(drawn(diagnostics.effect_plot(subjects, effect, split))).cells
    assert_allclose(cells, effect.loc[cells.index.tolist(), cells.columns.tolist()], atol=1e-6)


def test_the_fit_beside_eofs_and_plain_tucker(model, panels):
    held = 100 * stefa.compare_eof(model)["held_out"].to_series()
    shares, leads = panels(model, "beside-eofs")
    assert shares.x.ticktext[0] == f"EOFs<br>{held['eof']:.1f}%" and leads.x.ticktext[-2].startswith("Best")
    assert_allclose(shares.traces()[0].y, held[["eof", "covariate", "full", "shrunk", "smoothed_eof"]])
    assert_allclose(leads.traces()[0].y, held[["covariate", "full", "shrunk", "smoothed_eof"]] - held["eof"])
    stefa.compare_tucker(model)
    ours, theirs, *_ = panels(model, "location-beside-plain-tucker-best")
    ours.check_map(model.loadings("location", "shrunk")[:, 0])
    assert theirs.heading == "Factor 1, plain Tucker"
    assert 0.99 < np.corrcoef(ours.places.value, theirs.places.value)[0, 1] < 1


@pytest.mark.slow
def test_skill(model, panels):
    errors = 100 * stefa.prediction_skill(model, "location", folds=2)["row_error"]
    for panel in panels(model, "location-skill"):
        values = errors.sel(predictor=panel.heading).clip(max=100)
        panel.check_map(values.assign_coords(lat=model.layout.lat, lon=model.layout.lon))


def test_observed_and_fitted(model):
    pair = stefa.observed_and_fitted(model, "location", 7).sel(variable="p")
    panel = Panel(drawn(series.fitted_plot("", pair)))
    place = model.layout.isel(location=7)
    assert_allclose(
        panel.trace("Observed").y, gridded()["p"].sel(lat=place.lat, lon=place.lon % 360), rtol=1e-6
    )
    assert_allclose(panel.trace("Fitted").y, pair["fitted"], rtol=1e-6)
    assert panel.y.title.text == "p (K)"


@pytest.mark.slow
@pytest.mark.parametrize("projection", ["flat", "lambert", "north-polar"])
def test_clicks_and_marks_are_in_their_true_places(model, projection):
    residual = diagnostics.residual_plot(model, "location", stefa.residuals(model))
    known = Panel(drawn(residual, projection=projection))
    chosen = pd.DataFrame({"lat": [50.0], "lon": [-130.0]})
    _, targets, cross = Panel(drawn(series.place_picker(model, chosen), projection=projection)).traces("")
    assert_allclose(np.r_[cross.x, cross.y], spot(known, 50, -130), atol=1e-3)
    nearest = np.nanargmin(np.hypot(targets.x - cross.x, targets.y - cross.y))
    assert_allclose(targets.customdata[nearest], (50, -130), atol=2)

    predicted = model.predict("location", chosen).isel(variable=0, time=0)
    marker = Panel(drawn(series.predicted_map(model, predicted, ""), projection=projection)).trace()
    assert_allclose(np.r_[marker.x, marker.y], spot(known, 50, -130), atol=1e-3)
    assert_allclose(marker.marker.color, predicted)


def test_a_prediction_on_a_grid(model):
    predicted = model.predict("location", stefa.finer_grid(model, 14)).isel(variable=0, time=0)
    Panel(drawn(series.predicted_map(model, predicted, ""))).check_map(predicted)


def test_a_predicted_series_and_its_band(model):
    rows = {"lat": [12.0, 44.0], "lon": [170.0, 200.0]}
    predicted = model.predict("location", rows).isel(variable=1)
    band, line = Panel(drawn(series.predicted_series(predicted, "location", "time")), 2).traces()
    second = predicted.isel(location=1)
    assert_allclose(line.y, second, rtol=1e-6)
    assert_allclose(band.y, np.r_[second["lower"], second["upper"][::-1]], rtol=1e-6)
