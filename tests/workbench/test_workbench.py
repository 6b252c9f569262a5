"""What the pages are told about a model, and the files that they are given."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.topics import choosing, diagnostics, prediction
from stefa_core.workbench import Facts, Workbench, exports, preprocess_choices, recipes, without_data
from tests.conftest import SAMPLES
from tests.cubes import gridded


@pytest.fixture(scope="module")
def model():
    return stefa.fit(gridded())


def test_a_streamed_cube_is_ruled_out_where_the_analysis_would_refuse_it(model, tmp_path, monkeypatch):
    gridded().to_netcdf(path := tmp_path / "cube.nc")
    monkeypatch.setenv("STEFA_MEMORY_CELLS", "5000")
    streamed = stefa.fit(path)
    assert [Facts(each).is_streamed for each in (streamed, model, without_data(model))] == [1, 0, 0]
    assert [Facts(each).is_small for each in (streamed, model, without_data(model))] == [0, 1, 0]
    for kind in (
        *(choosing.RankSweep, prediction.Skill, prediction.SuggestedRanks),
        *(diagnostics.BesideEofs, diagnostics.BesideTucker),
    ):
        assert kind.of(model)[0].obstacle() is None
        assert "streamed" in kind.of(streamed)[0].obstacle()
        with pytest.raises(stefa.InputError, match="streamed"):
            kind.of(streamed)[0].run()
    assert choosing.Eigenvalues(streamed, "location").obstacle() is None


def test_a_short_record_has_no_monthly_means_and_no_bootstrap(model):
    short = stefa.fit(gridded().isel(time=slice(6)))
    assert "seasonal" in preprocess_choices(model).centers
    assert 0 in preprocess_choices(model).harmonics and 0 not in preprocess_choices(short).harmonics
    assert preprocess_choices(short).record == ("2000-01-01", "2000-06-01")
    assert "eight steps" in diagnostics.Bootstrap(short, "location").obstacle()


def test_files_to_compare_with_are_neither_opened_nor_a_reason_to_refit():
    workbench = Workbench(gridded(), stefa.Recipe())
    stefa.rank_rules(workbench.fit(stefa.Recipe()), "location")
    model = workbench.fit(stefa.Recipe(compare={"indices": ["absent.txt"]}))
    assert model.recipe.compare.indices == ("absent.txt",)
    assert model.analyses == [{"analysis": "rank_rules", "mode": "location"}]


def test_downloads_are_in_the_cf_layout(model, tmp_path):
    predicted = model.predict("location", pd.DataFrame({"lat": [33.0], "lon": [191.0]}))
    (tmp_path / "prediction.nc").write_bytes(exports.prediction_netcdf(model, predicted))
    (tmp_path / "results.nc").write_bytes(exports.results_netcdf(model))
    assert_allclose(xr.load_dataset(tmp_path / "prediction.nc")["p"], predicted.sel(variable="p").T)
    assert xr.load_dataset(tmp_path / "results.nc")["core"].dims[0] == "time"
    table = pd.read_csv(io.BytesIO(exports.prediction_csv(predicted)))
    assert_allclose(table["prediction"], predicted.values.ravel(), rtol=1e-5)


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_answers_that_fits_share_are_those_of_a_fit_made_afresh(gaps):
    cube = stefa.open_cube(SAMPLES / "global_winds.nc")
    cube = cube.where(np.random.default_rng(0).random(cube.shape) >= gaps)[::5]
    bench = Workbench(cube, stefa.Recipe())
    for own, preprocess in [
        ({"rank": 2, "order": 6}, {}),
        ({"rank": 4, "order": 6}, {}),
        ({"rank": 4, "order": 5}, {}),
        ({"rank": 4, "order": 5}, {"center": "mean"}),
    ]:
        recipe = recipes.as_recipe({"modes": {"location": own}, "preprocess": preprocess})
        shared, afresh = bench.fit(recipe), stefa.fit(cube, recipe)
        xr.testing.assert_allclose(*(stefa.rank_rules(each, "location") for each in (shared, afresh)))
        xr.testing.assert_allclose(*map(stefa.pattern_test, (shared, afresh)), atol=1e-3)
