"""The paper's real-data results, and EOF shares from the eofs package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stefa_core as stefa
from tests.cubes import CCDS, CCDS_RECIPE


@pytest.fixture(scope="module")
def ccds(reference):
    return stefa.fit(reference / CCDS, CCDS_RECIPE)


def test_ccds_explained_variances(ccds):
    assert ccds.J == {"location": 11}
    assert_allclose(
        100 * ccds.explained_variance("location"), [93.16, 2.39, 0.75, 0.42, 0.18, 0.14], atol=0.01
    )
    assert_allclose(
        100 * ccds.explained_variance("variable"), [82.26, 12.13, 1.48, 0.58, 0.31, 0.26], atol=0.01
    )
    timed = ccds.refit(ccds.recipe.with_mode("time", rank=6, covariates=["time"], basis="sine", order=12))
    assert timed.J["time"] == 13
    assert_allclose(100 * timed.explained_variance("time")[:2], [80.70, 0.14], atol=0.01)


def test_ccds_varimax_groups(ccds):
    loadings = ccds.varimax("variable").loadings("variable").to_pandas()
    for group in ("CH4 CO2 H2 CO CLD", "TMN TMP", "PRE WET", "FRS", "GLO DIR ETR", "VAP"):
        names = set(group.split())
        assert any(set(loadings[factor].nlargest(len(names)).index) == names for factor in loadings), group


def test_hcp_errors(reference):
    subject = {"rank": 4, "covariates": ["Gender", "Age"], "covariate_file": reference / "hcp_subjects.csv"}
    cube = stefa.open_cube(reference / "hcp.nc")
    model = stefa.fit(
        cube, {"modes": {"region_from": {"rank": 10}, "region_to": {"rank": 10}, "subject": subject}}
    )
    assert model.J == {"subject": 4}
    assert np.linalg.norm(model.reconstruct("covariate") - cube) / np.linalg.norm(cube) == pytest.approx(
        0.396, abs=5e-4
    )
    assert model.relative_error == pytest.approx(0.387, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "shares"),
    [
        ("sst_ndjfm_anom.nc", [46.01, 13.17, 7.59]),
        ("A1B_north_america.nc", [88.21, 2.75, 2.19]),
        ("hgt.nc", [26.40, 13.70, 10.53]),
        ("sst30e_netcdf.nc", [91.09, 3.70, 2.47]),
    ],
)
def test_without_covariates_it_is_eof_analysis(reference, name, shares):
    preprocess = {"center": "mean", "scale": "none", "area_weight": False}
    model = stefa.fit(
        reference / "cubes" / name, {"preprocess": preprocess, "modes": {"location": {"covariates": []}}}
    )
    assert_allclose(100 * model.explained_variance("location")[:3], shares, atol=0.0051)
