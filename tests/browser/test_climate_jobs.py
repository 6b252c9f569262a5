"""Two analyses as a climate scientist would do them, down to the numbers that would be printed."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import stefa_core as stefa


def chart_numbers(visitor, name, folder):
    """The table behind one chart, from its Download button."""
    visitor.page.locator(f".st-key-download-{name} button").click()
    table = pd.read_csv(visitor.settle().download("Numbers (CSV)", folder))
    visitor.page.get_by_role("dialog").get_by_role("button", name="Close").click()
    visitor.settle()
    return table


def test_the_positive_nao_in_metres(address, arrive, look, reference, tmp_path):
    visitor = arrive(address, *look).visit().open(reference / "cubes" / "hgt_djf.nc")
    assert "m per s.d." in visitor.go("Overview").shot("6-card").text
    visitor.page.get_by_role("button", name="Map, index and spectrum").first.click()
    assert "peaks at 2010" in visitor.settle().text
    visitor.toggle("Flip the sign").choose("Running mean", "5 years").shot("6-positive-nao")
    for words in ("peaks at 1989", "500 hPa", "m per s.d.", "comes from these same data", "Red noise"):
        assert words in visitor.text

    table = chart_numbers(visitor, "factor-1-regression", tmp_path)
    metres = table.filter(like="m per s.d.").iloc[:, 0]
    low, high = table.loc[metres.idxmin()], table.loc[metres.idxmax()]
    assert [metres.min(), metres.max()] == pytest.approx([-67.9, 43.9], abs=0.3)
    assert low["lat"] > 60 > 50 > high["lat"] and low.filter(like="significant").all()

    saved = stefa.load(visitor.go("Export").download("Model file", tmp_path))
    assert saved.recipe.modes["location"].flip == (1,)
    np.testing.assert_allclose(stefa.factor_map(saved, 1), metres, atol=1e-3)


def test_enso_in_kelvin_beside_darwins_pressure(address, arrive, look, reference, tmp_path):
    cubes = reference / "cubes"
    visitor = arrive(address, *look).visit().open(cubes / "sst_ndjfm_anom.nc").go("Factor")
    assert "K per s.d." in visitor.text
    kelvin = chart_numbers(visitor, "factor-1-regression", tmp_path).filter(like="K per s.d.").iloc[:, 0]
    assert 1 < kelvin.max() < 1.3

    visitor.page.get_by_text("Compare with a known index").click()
    visitor.settle().upload(cubes / "SOI_Darwin.nc").shot("7-enso")
    assert "SOI_Darwin correlates with factor 1 at r = −0.88 (p < 0.001)" in visitor.text
    expect(visitor.page.locator(".legendtext").filter(has_text="SOI_Darwin, reversed")).to_be_visible()

    # The index outlasts a refit that is made on another page.
    visitor.go("Export").choose("Rank", "3", visitor.mode(0))
    report = visitor.download("Report (HTML)", tmp_path)
    assert "SOI_Darwin correlates with factor 1 at r = −0.88" in report.read_text("utf-8")
    assert stefa.Recipe.from_toml(
        visitor.download("Recipe (TOML)", tmp_path).read_bytes()
    ).compare.indices == ("SOI_Darwin.nc",)
    visitor.page.goto(report.as_uri())
    expect(visitor.page.locator("#factor-1-regression .js-fill").first).to_be_attached()
    expect(visitor.page.locator("#lags-soi-darwin .scatterlayer .trace")).to_have_count(3)
