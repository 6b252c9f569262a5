import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.engine.passes.stream import Stream
from stefa_core.fitting.adapt import adapted
from stefa_core.fitting.pipeline import Pipeline
from tests.conftest import SAMPLES
from tests.cubes import gridded, networks, stations


def test_the_first_factor_of_the_sample_is_the_el_nino(america_model):
    first = stefa.factor_summary(america_model, 1)
    peak = first["location_pattern"].isel(location=first["location_pattern"].values.argmax())
    assert abs(peak.lat) < 4 and peak.lon < -85
    assert "1997-09" <= str(first["time_pattern"].idxmax().values) < "1998-02"
    assert first["variable_pattern"].sel(variable=["surftemp", "cloudhigh"]).min() > 0.5


def test_defaults_follow_the_cube(america_model):
    recipe = america_model.recipe
    assert (recipe.preprocess.center, recipe.preprocess.scale, recipe.preprocess.area_weight) == (
        "seasonal",
        "variable",
        True,
    )
    assert (recipe.modes["location"].basis, america_model.J, recipe.modes["time"].rank) == (
        "bspline",
        {"location": 64},
        "full",
    )
    assert stefa.fit(SAMPLES / "global_winds.nc").recipe.modes["location"].basis == "spherical"
    assert stefa.fit(gridded(steps=30)).recipe.preprocess.center == "mean"
    assert stefa.fit(networks()).recipe.preprocess.center == "none"
    assert any("pressure: 330" in note for note in america_model.notes)
    assert any("cloudlow: 110" in note for note in america_model.notes)


def test_results_are_labelled(america_model):
    assert america_model.core.dims == ("location_factor", "variable_factor", "time")
    loadings = america_model.loadings("location")
    assert loadings["location_factor"].values.tolist() == [1, 2, 3, 4, 5, 6]
    weights = (loadings.cell_area / loadings.cell_area.mean()).values[:, None]
    assert_allclose(loadings.values.T @ (weights * loadings.values) / 576, np.eye(6), atol=1e-10)
    assert america_model.loadings("variable", "shrunk").equals(america_model.loadings("variable"))


def test_the_filled_recipe_repeats_the_fit(america, america_model):
    rotated = america_model.varimax("variable")
    again = stefa.fit(america, stefa.Recipe.from_toml(rotated.recipe.to_toml()))
    assert again.recipe == rotated.recipe
    assert again.core.identical(rotated.core)
    assert_allclose(rotated.reconstruct(), america_model.reconstruct(), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("center", ["none", "mean", "seasonal"])
@pytest.mark.parametrize("scale", ["none", "variable", "series", "unit-norm"])
@pytest.mark.parametrize("detrend", [False, True])
def test_preprocessing_is_undone_by_a_fit_of_full_rank(center, scale, detrend):
    cube = stefa.open_cube(gridded())
    cube[5, 1] = 3.3
    preprocess = {"center": center, "scale": scale, "detrend": detrend}
    model = stefa.fit(
        cube, {"preprocess": preprocess, "modes": {"location": {"rank": "full"}, "variable": {"rank": 3}}}
    )
    assert_allclose(model.reconstruct(), cube, rtol=1e-9)
    assert model.explained_variance("variable").sum() == pytest.approx(1)
    assert model.relative_error < 1e-9


def prepared(cube, **preprocess):
    return (
        Pipeline(cube)
        .plan(stefa.Recipe(preprocess={"area_weight": False} | preprocess))
        .prepared.stream.values()
    )


def test_preprocessing_matches_plain_xarray_with_gaps():
    cube = stefa.open_cube(gridded())
    cube = cube.where(np.random.default_rng(0).random(cube.shape) > 0.05)
    anomaly = cube.groupby("time.month") - cube.groupby("time.month").mean()
    spread = np.sqrt((anomaly**2).mean(["location", "time"]))
    assert_allclose(prepared(cube), anomaly / spread, atol=1e-10)
    assert_allclose(
        prepared(cube, center="mean", scale="series"),
        (cube - cube.mean("time")) / cube.std("time"),
        atol=1e-10,
    )
    line = xr.polyval(cube.time, cube.polyfit("time", 1).polyfit_coefficients).transpose(*cube.dims)
    assert_allclose(prepared(cube, center="mean", scale="none", detrend=True), cube - line, atol=1e-7)


def test_daily_anomalies_remove_each_calendar_day():
    time = pd.date_range("2003", "2006-12-31")
    season = np.sin(time.month * 5.0 + np.minimum(time.day, np.where(time.month == 2, 28, 31)))
    values = np.outer([1, 2, 3], season) + np.outer([1, -1, 1], time.year % 2)
    found = prepared(stefa.open_cube(xr.DataArray(values, {"site": [1, 2, 3], "time": time})))
    assert_allclose(np.abs(found[:, time.month != 2]), 0.5, atol=1e-10)


def test_a_large_mean_costs_no_digits():
    small = stefa.fit(gridded(["t"]))
    assert_allclose(
        stefa.fit(gridded(["t"]) + 1e7).explained_variance("location"),
        small.explained_variance("location"),
        rtol=1e-6,
    )


def test_area_weights_multiply_the_data_and_the_basis():
    cube = stefa.open_cube(gridded(["t"]))
    model = stefa.fit(
        cube,
        {
            "preprocess": {"center": "none"},
            "modes": {"location": {"rank": 2, "basis": "legendre", "order": 1}},
        },
    )
    weight = np.sqrt(cube.cell_area / cube.cell_area.mean()).values[:, None]
    design = np.column_stack([np.ones(80), cube.lat, cube.lon])
    plain = stefa.ipsvd(cube.values * weight, [2, None], [design * weight, None])
    assert_allclose(
        np.abs(model.loadings("location", "full")), np.abs(plain.loadings(0, "full") / weight), atol=1e-8
    )


def test_relative_error_counts_observed_cells():
    cube = networks().where(np.random.default_rng(1).random((6, 6, 30)) > 0.1)
    model = stefa.fit(
        cube, {"modes": {"subject": {"covariates": ["age"], "rank": 2}, "a": {"rank": 2}, "b": {"rank": 2}}}
    )
    assert model.relative_error == pytest.approx(
        float(np.sqrt(((model.reconstruct() - cube) ** 2).sum() / (cube**2).sum()))
    )


def test_a_new_rank_reads_nothing_until_gamma(monkeypatch):
    model, reads, total = stefa.fit(gridded()), [], Stream.total
    monkeypatch.setattr(Stream, "total", lambda *args: reads.append(1) or total(*args))
    lower = model.refit(model.recipe.with_mode("location", rank=2))
    (
        lower.varimax().loadings("location"),
        lower.explained_variance("variable"),
        stefa.rank_rules(lower, "location"),
    )
    assert not reads
    gamma = lower.loadings("location", "residual")
    assert len(reads) == 1
    assert gamma.identical(stefa.fit(gridded(), lower.recipe).loadings("location", "residual"))


def test_awkward_values_get_notes():
    data = gridded(["t", "p", "flat", "empty"])
    data["flat"][:], data["empty"][:], data["t"][0, 0, 0] = 7.1, np.nan, np.inf
    data = data.where(data.time != data.time[5])
    model = stefa.fit(data)
    notes = " ".join(model.notes).lower()
    assert model.sizes == {"location": 80, "variable": 3, "time": 47}
    assert all(word in notes for word in ("infinite", "empty", "flat: 80", "2000-06"))
    assert_allclose(model.reconstruct().sel(variable="flat"), 7.1)
    with pytest.raises(stefa.InputError, match="Nothing varies"):
        stefa.fit(data[["flat"]])


def test_settings_for_a_dropped_axis_are_ignored_with_a_note():
    model = stefa.fit(gridded(), {"data": {"variables": ["p"]}, "modes": {"variable": {"rank": 3}}})
    assert model.modes == ("location", "time")
    assert any("settings for variable were ignored" in note for note in model.notes)


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ({"modes": {"locaton": {"rank": 2}}}, "Did you mean 'location'"),
        ({"modes": {"location": {"covariates": ["latt"]}}}, "Did you mean 'lat'"),
        ({"modes": {"location": {"rank": 9, "basis": "legendre", "order": 1}}}, "above its J of 3"),
        ({"modes": {"location": {"basis": "bspline", "order": 3}}}, "4 or more"),
        ({"modes": {"location": {"basis": "haar", "order": 900}}}, "too many"),
        ({"modes": {"location": {"basis": "spherical", "covariates": ["lat"]}}}, "needs lat and lon"),
        ({"modes": {"time": {"rank": "full", "covariates": ["time"]}}}, "kept full"),
        ({"modes": {"location": {"covariate_file": "none.csv"}}}, "not found"),
        ({"preprocess": {"center": "seasonal"}, "data": {"period": ["2000", "2000"]}}, "two years"),
    ],
)
def test_bad_settings_name_their_cause(recipe, cause):
    with pytest.raises(stefa.InputError, match=cause):
        stefa.fit(gridded(), recipe)


@pytest.mark.slow
@pytest.mark.parametrize(
    "ask",
    [
        lambda m: m.loadings("time"),
        lambda m: m.explained_variance("time"),
        lambda m: m.varimax("time"),
        lambda m: m.loadings("variable", "residual"),
        lambda m: m.loadings("location", "smooth"),
        lambda m: m.reconstruct("residual"),
        lambda m: m.refit({"data": {"variables": ["ozone"]}}),
    ],
)
def test_bad_questions_are_input_errors(america_model, ask):
    with pytest.raises(stefa.InputError):
        ask(america_model)


NAMES = [f"{i:03}" for i in range(20)]


def with_table(folder, table, cube=None, mode="location", covariates=("height",)):
    table.to_csv(folder / "table.csv", index=False)
    recipe = stefa.Recipe().with_mode(mode, covariate_file="table.csv", covariates=covariates, order=1)
    (folder / "recipe.toml").write_text(recipe.to_toml())
    return stefa.fit(stations(NAMES) if cube is None else cube, folder / "recipe.toml")


def test_a_table_is_joined_by_label(tmp_path):
    table = pd.DataFrame({"height": np.arange(21.0) ** 2, "code": [*NAMES, "999"]}).sample(
        frac=1, random_state=0
    )
    model = with_table(tmp_path, table)
    assert model.covariates["location"].columns["height"].tolist() == (np.arange(20.0) ** 2).tolist()
    assert any("match no location" in note and "999" in note for note in model.notes)


def test_a_table_is_joined_to_cells_by_position_and_to_time_by_date(tmp_path):
    cube = stefa.open_cube(gridded())
    table = pd.DataFrame({"Latitude": cube.lat, "Longitude": cube.lon - 360, "height": np.arange(80.0)})[::-1]
    assert with_table(tmp_path, table, cube).covariates["location"].columns["height"].tolist() == list(
        range(80)
    )
    months = cube.indexes["time"]
    for keys in ({"date": months.strftime("%Y-%m-15")}, {"Year": months.year, "Month": months.month}):
        model = with_table(tmp_path, pd.DataFrame(keys | {"height": np.arange(48.0)})[::-1], cube, "time")
        assert model.covariates["time"].columns["height"].tolist() == list(range(48))


def test_stations_take_their_position_from_a_table(tmp_path):
    cube = stations(NAMES)
    table = pd.DataFrame({"station": NAMES, "lat": cube.lat, "lon": cube.lon})
    model = with_table(tmp_path, table, cube.drop_vars(["lat", "lon"]), covariates=None)
    assert_allclose(model.loadings("location").lat, cube.lat)
    assert model.J == {"location": 3}


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda table: table.drop(7), "no row for location 007"),
        (lambda table: pd.concat([table, table[3:4]]), "more than one row for 003"),
        (
            lambda table: table.assign(height=table.height.where(table.index != 4)),
            "no value for location 004",
        ),
    ],
)
def test_a_bad_table_names_the_label(tmp_path, spoil, cause):
    with pytest.raises(stefa.InputError, match=cause):
        with_table(tmp_path, spoil(pd.DataFrame({"code": NAMES, "height": np.arange(20.0)})))


def test_adapting_moves_only_what_no_longer_fits():
    pipeline = Pipeline(stefa.open_cube(gridded(["t"], steps=12)))
    recipe = stefa.Recipe(
        preprocess={"center": "seasonal", "scale": "series"},
        modes={"location": {"rank": 9, "basis": "legendre", "order": 1}, "level": {"rank": 2}},
    )
    location = {"rank": 3, "basis": "legendre", "order": 1}
    assert adapted(pipeline, recipe).to_dict() == {
        "preprocess": {"scale": "series"},
        "modes": {"location": location},
    }
    raised = adapted(pipeline, stefa.Recipe(modes={"location": {"rank": 5}, "time": {"rank": 2}}), "location")
    assert raised.modes["time"].rank == 5
