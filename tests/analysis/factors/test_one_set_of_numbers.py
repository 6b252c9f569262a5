"""A factor's card, sentence and files agree with each other, and with the data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import stefa_core as stefa
from stefa_core.analysis.factors.identity import with_name
from tests.analysis.weather import weather
from tests.figures.seen import Panel

SMOOTH_IN_TIME = {"time": {"rank": 3, "covariates": ["time"]}}


def cosine(first, second):
    return abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)


def test_in_noise_the_pattern_is_nearer_the_truth_than_the_regression_is():
    random, axis = np.random.default_rng(0), np.linspace(-20, 20, 30)
    truth = np.exp(-(axis[:, None] ** 2 + axis**2) / 200)
    values = truth[..., None] * random.normal(size=60) + 2 * random.normal(size=(30, 30, 60))
    field = xr.DataArray(values, {"lat": axis, "lon": axis, "time": np.arange(60)}, name="heat")
    model = stefa.fit(field, {"modes": {"location": {"rank": 1, "order": 5}}})
    assert cosine(stefa.factor_summary(model, 1, part="shrunk")["pattern"], truth) > 0.98
    assert cosine(stefa.factor_map(model, 1), truth) < 0.9


@pytest.mark.parametrize(
    "modes", [{}, {"location": {"rank": "full", "covariates": []}}, {"time": {"lead": True}}]
)
def test_the_drawn_share_is_what_the_pattern_times_the_index_holds(modes):
    data = weather()
    data["rain"] += 2 * (weather(seed=1)["heat"] - 280)
    model = stefa.fit(data, {"preprocess": {"center": "mean", "scale": "none"}, "modes": modes})
    summary, cube = stefa.factor_summary(model, 1, part="shrunk"), stefa.open_cube(data)
    anomalies = cube - cube.mean("time")
    left = anomalies - summary["pattern"] * stefa.factor_index(model, 1)
    held = 1 - (left**2 * cube["cell_area"]).sum() / (anomalies**2 * cube["cell_area"]).sum()
    assert float(summary["share"] * summary["pattern_share"]) == pytest.approx(float(held), abs=1e-4)


def test_with_a_basis_in_time_the_card_and_its_sentence_have_the_one_index():
    model = stefa.fit(weather(), {"modes": SMOOTH_IN_TIME})
    index, summary = stefa.factor_index(model, 1), stefa.factor_summary(model, 1, part="shrunk")
    assert_allclose(Panel(stefa.plot(model, "factor-1-best"), 3).trace().y, index, atol=1e-6)
    assert f"peaks at {index.to_series().idxmax():%Y-%m}" in summary.sentence
    assert f"(G), which holds {float(summary['share'] * summary['pattern_share']):.1%}" in summary.sentence


@pytest.mark.parametrize("names", [["heat"], ["heat", "rain"]])
@pytest.mark.parametrize("flip", [None, [1]])
def test_the_sentence_says_what_a_positive_index_does(names, flip):
    model = stefa.fit(weather()[names], {"modes": {"location": {"flip": flip}}})
    heat = stefa.factor_map(model, 1).values.reshape(120, -1)[:, 0]
    verb = "raises" if heat[np.abs(heat).argmax()] > 0 else "lowers"
    assert f"{verb} heat" in stefa.factor_summary(model, 1).sentence


def test_positions_along_an_axis_are_stretches_in_whole_degrees():
    lon = np.arange(128) * 2.8125
    bump = np.outer((lon > 214) & (lon < 260), np.random.default_rng(0).normal(size=20))
    field = xr.DataArray(bump, {"lon": lon, "time": np.arange(20)}, name="chi")
    model = stefa.fit(field, {"modes": {"lon": {"rank": 1, "covariates": []}}})
    assert "high from 217°E to 259°E" in stefa.factor_summary(model, 1).sentence


def test_a_factor_is_empty_by_the_cubes_variance_though_it_is_the_largest():
    steps = np.arange(40) - 19.5
    # A basis of straight lines in time can hold nothing of a cube that is even in time.
    field = xr.DataArray(np.outer([1, 2, 3.0], steps**2), {"location": list("abc"), "time": steps}, name="x")
    line = {"rank": 1, "covariates": ["time"], "basis": "legendre", "order": 1}
    model = stefa.fit(field, {"modes": {"location": {"rank": 1}, "time": line}})
    assert "holds no variance" in stefa.factor_summary(model, 1).sentence
    assert not stefa.factor_index(model, 1).any() and not stefa.artefacts(model)


def test_a_name_is_in_titles_sentences_and_files(tmp_path):
    recipe = with_name(stefa.Recipe(), "location", 2, " =ENSO ")
    assert recipe.modes["location"].names == ("", "=ENSO")
    assert with_name(recipe, "location", 2, "").modes["location"].names is None
    model = stefa.fit(weather(), recipe)
    assert stefa.factor_summary(model, 2).sentence.startswith("=ENSO (factor 2) holds")
    assert stefa.plot(model, "factor-2-best").layout.title.text.startswith("=ENSO (factor 2): ")
    stefa.write_results(model, tmp_path)
    assert pd.read_csv(tmp_path / "location_share.csv")["location_factor_name"][1] == "'=ENSO"
    for layout in ("cube", "cf"):
        stefa.write_results(model, tmp_path / "results.nc", layout=layout)
        assert xr.load_dataset(tmp_path / "results.nc")["location_factor_name"][1] == "=ENSO"


def test_files_label_both_shares_and_have_the_indices(tmp_path):
    model = stefa.fit(weather())
    on_screen = [stefa.factor_summary(model, factor, part="shrunk")["share"] for factor in range(1, 7)]
    stefa.write_results(model, tmp_path)
    stefa.write_results(model, tmp_path / "results.nc")
    written = xr.load_dataset(tmp_path / "results.nc")
    expected = {
        "share": (on_screen, "best estimate"),
        "explained_variance": (model.explained_variance("location"), "(G)"),
    }
    for name, (shares, label) in expected.items():
        table = pd.read_csv(tmp_path / f"location_{name}.csv")
        assert_allclose([table["value"], written[f"location_{name}"]], [shares, shares])
        assert label in table["estimate"][0] and label in written[f"location_{name}"].long_name
    table = pd.read_csv(tmp_path / "factor_indices.csv").query("location_factor == 2")
    assert_allclose([table["value"], written["index"][1]], [stefa.factor_index(model, 2)] * 2)


def test_an_old_folder_loses_the_last_models_tables_and_nothing_else(tmp_path):
    old, fresh = tmp_path / "old", tmp_path / "fresh"
    stefa.write_results(stefa.fit(weather(), {"modes": {"time": {"lead": True}}}), old)
    copied = (old / "location_share.csv").read_bytes()
    own = {"notes.txt": b"mine", "mine_share.csv": copied, "station_loadings.csv": b"station,value\n"}
    for name, content in own.items():
        (old / name).write_bytes(content)
    model = stefa.fit(weather(), {"modes": {"location": {"covariates": []}}})
    for folder in (old, fresh):
        stefa.write_results(model, folder)
    assert {path.name for path in old.iterdir()} == {path.name for path in fresh.iterdir()} | set(own)
