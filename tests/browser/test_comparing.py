"""The worked examples of the PDO and the MJO, followed in the dashboard."""

import pytest
from playwright.sync_api import expect

import stefa_core as stefa
from tests.browser.test_climate_jobs import chart_numbers


def test_the_pdo_over_the_basin_and_aloft(address, arrive, look, reference, tmp_path):
    cubes = reference / "cubes"
    visitor = arrive(address, *look).visit().open(cubes / "sst_ndjfm_anom.nc")
    visitor.type("South", "20").toggle("Detrend").go("Compare").press("Map the whole open file").shot(
        "pdo-basin"
    )
    table = chart_numbers(visitor, "factor-1-regression-sst-ndjfm-anom-nc", tmp_path).set_index(
        ["lat", "lon"]
    )
    kelvin = table.filter(like="K per s.d.").iloc[:, 0]
    assert [kelvin[37.5, 197.5], kelvin[2.5, 202.5]] == pytest.approx([-0.52, 0.65], abs=0.02)

    visitor.upload(cubes / "hgt_djf.nc").type("Lags", "-1, 0, 1").shot("pdo-heights")
    for words in ("Lag −1 year", "Lag 1 year", "500 hPa", "The 50 shared time steps run from 1963-01"):
        assert words in visitor.text

    saved = stefa.load(visitor.go("Export").download("Model file", tmp_path))
    assert saved.recipe.compare.fields == ("sst_ndjfm_anom.nc", "hgt_djf.nc")
    assert saved.recipe.compare.lags == (-1, 0, 1) and "factor-1-regression-hgt-djf-nc" in stefa.plots(saved)


def test_the_mjo_travels_east(address, arrive, look, reference):
    visitor = arrive(address, *look).visit().open(reference / "cubes" / "chi200_ud_smooth.nc")
    assert visitor.go("Overview").text.count("Factors 1 and 2 are one pattern that travels east") == 2
    visitor.go("Factor")
    expect(visitor.page.locator(".legendtext").filter(has_text="From 1950-12-04")).to_be_attached()
    assert "The eight phases of factors 1 and 2" in visitor.text
