"""Recipes, covariate tables and new rows meet the cube as it was opened."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.cli import main
from tests.cubes import gridded, stations

TIMED = {"modes": {"time": {"rank": 2, "covariates": ["time"]}}}


def test_the_recipe_repeats_what_open_cube_applied():
    data = {"lat": [20, 60], "period": [np.datetime64("2001-01-01"), "2003"], "coarsen": 2}
    model = stefa.fit(cube := stefa.open_cube(gridded(), ["t", "p"], {"data": data}))
    for source in (gridded(), cube):
        assert_allclose(stefa.fit(source, model.recipe).core, model.core)
    assert model.refit({"data": data, "modes": {"location": {"rank": 1}}}).ranks["location"] == 1


def test_the_variables_argument_wins_in_fit_too():
    recipe = {"data": {"variables": ["t", "p", "q"]}}
    model = stefa.fit(stefa.open_cube(gridded(), ["t", "p"], recipe), recipe)
    assert model.recipe.data.variables == ("t", "p") and "opened without q" in " ".join(model.notes)
    assert model.refit(recipe).sizes["variable"] == 2


def test_a_streamed_cube_ignores_the_settings_of_an_emptied_axis():
    data, recipe = gridded(["t", "p"]).assign(p=lambda d: d.p * np.nan), {"modes": {"variable": {"rank": 2}}}
    assert_allclose(
        *(stefa.fit(each, recipe).explained_variance("location") for each in (data, data.chunk()))
    )


@pytest.mark.parametrize(
    "columns", [{"YR": "%Y", "MON": "%m"}, {"year": "%Y", "month": "%b"}, {"Datum": "%d.%m.%Y"}], ids=str
)
def test_a_table_joins_by_any_spelling_of_time(tmp_path, columns):
    time = gridded().indexes["time"]
    table = pd.DataFrame(
        {"nino": np.arange(48.0)} | {name: time.strftime(how) for name, how in columns.items()}
    )
    table[::-1].to_csv(tmp_path / "c.csv", index=False)
    settings = {"rank": 2, "covariates": ["nino"], "covariate_file": tmp_path / "c.csv"}
    model = stefa.fit(gridded(), {"modes": {"time": settings}})
    assert_allclose(model.covariates["time"].columns["nino"], np.arange(48))


@pytest.mark.parametrize("named", [False, True])
def test_scattered_places_join_and_keep_their_positions(tmp_path, named):
    cube = stations([f"s{i}" for i in range(20)])
    table = pd.DataFrame({"Latitude": cube.lat, "Longitude": cube.lon, "height": np.arange(20.0)})
    table = table.assign(id=cube.location, Latitude=cube.lat + 3) if named else table
    table[::-1].to_csv(tmp_path / "c.csv", index=False)
    settings = {"covariates": ["lat", "height"], "order": 2, "rank": 2, "covariate_file": tmp_path / "c.csv"}
    columns = stefa.fit(cube, {"modes": {"location": settings}}).covariates["location"].columns
    assert_allclose([columns["height"], columns["lat"]], [np.arange(20), cube.lat])


def test_new_rows_may_have_the_headings_of_the_source():
    cube = stations([f"s{i}" for i in range(20)])
    cube = cube.assign_coords(Mean_height=cube.lat**2)
    model = stefa.fit(cube, {"modes": {"location": {"covariates": ["Mean_height"], "rank": 2}}})
    new = pd.DataFrame({"station_id": ["x", "y"], "Mean height (m)": [10.0, 90.0]})
    plain = model.predict("location", {"name": ["x", "y"], "Mean_height": [10, 90]})
    assert model.predict("location", new).identical(plain)
    assert model.predict("location", new.set_index(list(new.columns))).identical(plain)


def test_new_times_keep_their_dates(tmp_path):
    model = stefa.fit(gridded().assign_coords(time=pd.date_range("2000", periods=48)), TIMED)
    assert str(model.predict("time", {"year": [2000], "month": [2]}).time.values[0])[:10] == "2000-02-01"
    with pytest.raises(stefa.InputError, match="2000.5.* is not a date"):
        model.predict("time", {"time": [2000.5]})
    model.save(tmp_path / "m.nc")
    (tmp_path / "new.csv").write_text("time\n2000-01-15\n2000-02-09\n")
    main(["predict", *(f"{tmp_path}/{n}" for n in ("m.nc", "new.csv")), "--mode=time", f"-o{tmp_path}/o.csv"])
    assert pd.read_csv(tmp_path / "o.csv")["time"].unique().tolist() == ["2000-01-15", "2000-02-09"]


@pytest.mark.parametrize("method", ["sieve", "kernel", "kriging"])
def test_a_variable_is_not_predicted_far_from_its_own_data(method):
    data = gridded().interp(lat=np.arange(0, 70, 3), lon=np.arange(150, 240, 3))
    data["p"] = data["p"].where(data.lon > 200) + 1000
    found = stefa.fit(data).predict("location", {"lat": [30, 30], "lon": [153, 199]}, method)
    assert found.sel(variable="p")[0].isnull().all() and found.sel(variable="t").notnull().all()
    assert_allclose(found.sel(variable="p")[1].mean(), data["p"].sel(lat=30, lon=201).mean(), rtol=0.01)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.save(None),
        lambda model: stefa.load(None),
        lambda model: stefa.finer_grid(model, "a"),
        lambda model: stefa.residuals(gridded()),
        lambda model: stefa.write_report(gridded(), "report.html"),
    ],
)
def test_a_wrong_argument_is_an_input_error(call):
    with pytest.raises(stefa.InputError):
        call(stefa.fit(gridded()))


def test_a_word_among_the_numbers_of_a_covariate_is_named(tmp_path):
    cube = stations([f"s{i}" for i in range(20)])
    table = pd.DataFrame({"id": cube.location, "height": [*range(19), "about 7"]})
    table.to_csv(tmp_path / "c.csv", index=False)
    with pytest.raises(stefa.InputError, match="'about 7' for location s19"):
        stefa.fit(
            cube, {"modes": {"location": {"covariates": ["height"], "covariate_file": tmp_path / "c.csv"}}}
        )


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["legendre", "spherical", "fourier", "haar", "bspline"])
@pytest.mark.parametrize("gaps", [0, 0.05])
def test_a_change_of_order_gives_what_a_fresh_fit_does(basis, gaps):
    data = gridded()
    data = data.where(np.random.default_rng(0).random(data["t"].shape) >= gaps)
    recipe = stefa.Recipe().with_mode("location", basis=basis, rank=2, interactions=False)
    model, lowest = stefa.fit(data, recipe), 4 if basis == "bspline" else 1
    for order in (lowest + 1, lowest, lowest + 2):
        changed = recipe.with_mode("location", order=order)
        assert_allclose(model.refit(changed).reconstruct(), stefa.fit(data, changed).reconstruct(), rtol=1e-7)


def test_no_default_factor_is_empty():
    model = stefa.fit(gridded(["t"], steps=3))
    assert model.ranks["location"] == 2 and model.explained_variance("location").min() > 1e-6
