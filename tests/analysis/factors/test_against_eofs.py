"""Without covariates, maps, indices and projections are those of the eofs package."""

import numpy as np
import pytest
import xarray as xr
from eofs.standard import Eof

import stefa_core as stefa
from tests.analysis.weather import weather

FACTORS = (1, 2, 3)
PLAIN = {"modes": {"location": {"rank": len(FACTORS), "covariates": []}}}


def both_fits(field, area_weight):
    """A model, a solver of the same field (time, lat, lon), and the sign that relates each factor."""
    model = stefa.fit(field, PLAIN | {"preprocess": {"center": "mean", "area_weight": area_weight}})
    weights = np.sqrt(np.cos(np.radians(field["lat"].values)))[:, None] if area_weight else None
    solver = Eof(field.values, weights=weights)
    indices = np.array([stefa.factor_index(model, factor) for factor in FACTORS])
    return model, solver, np.sign(np.vecdot(indices, solver.pcs(npcs=len(FACTORS)).T))


@pytest.fixture(scope="module")
def heat():
    field = weather()["heat"]
    return field.where((field["lat"] < 40) | (field["lon"] < 10))


@pytest.mark.parametrize("area_weight", [False, True])
def test_indices_and_maps(heat, area_weight):
    model, solver, signs = both_fits(heat, area_weight)
    indices = np.array([stefa.factor_index(model, factor) for factor in FACTORS])
    np.testing.assert_allclose(signs * indices.T, solver.pcs(1, len(FACTORS)), atol=1e-6)
    for kind, maps in (("correlation", solver.eofsAsCorrelation), ("regression", solver.eofsAsCovariance)):
        ours = np.array([model.to_grid(stefa.factor_map(model, factor, kind)) for factor in FACTORS])
        np.testing.assert_allclose(signs[:, None, None] * ours, maps(neofs=len(FACTORS)), atol=1e-6)


@pytest.mark.parametrize("area_weight", [False, True])
def test_projection(heat, area_weight):
    early, late = heat[:72], heat[72:]
    model, solver, signs = both_fits(early, area_weight)
    theirs = solver.projectField((late - early.mean("time")).values, neofs=len(FACTORS), eofscaling=1)
    ours = np.array([stefa.factor_index(model, factor, data=late) for factor in FACTORS])
    np.testing.assert_allclose(signs * ours.T, theirs, atol=1e-6)


def test_the_nao_in_metres(reference):
    heights = xr.load_dataset(reference / "cubes" / "hgt_djf.nc", decode_times=False)["z"].squeeze(drop=True)
    weights = np.sqrt(np.cos(np.radians(heights["latitude"].values)).clip(0))[:, None]
    theirs = Eof(heights.values, weights=weights).eofsAsCovariance(neofs=1)[0]
    model = stefa.fit(reference / "cubes" / "hgt_djf.nc", PLAIN)
    ours = model.to_grid(stefa.factor_map(model, 1))
    assert [float(ours.min()), float(ours.max())] == pytest.approx([-43.9, 67.9], abs=0.06)
    # The eofs package divides by the weights, and so has nothing to say at the pole.
    np.testing.assert_allclose(abs(ours[:-1]), abs(theirs[:-1]), atol=0.1)
    assert ours.attrs["units"] == "m"
