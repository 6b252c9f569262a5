"""Five jobs from start to finish. Set STEFA_SCREENSHOTS to a folder to see every step."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

import stefa_core as stefa
from tests.browser.driver import serving
from tests.cubes import CCDS


def test_find_the_el_nino_and_report_it(address, arrive, look, tmp_path):
    visitor = arrive(address, *look).visit().shot("1-first-screen")
    assert re.search(r"Factor 1 holds .* peaks at 1997-1[012]", visitor.text)
    visitor.page.get_by_role("button", name="Smooth part").first.click()
    assert "Rest (Γ)" in visitor.settle().text
    assert "plain EOFs" in visitor.go("Diagnostics").press("Beside EOFs").shot("1-eofs").text
    report = (
        visitor.go("Export")
        .type("Title", "The 1997–98 El Niño")
        .shot("1-export")
        .download("Report (HTML)", tmp_path)
    )
    visitor.context.set_offline(True)
    visitor.page.goto(report.as_uri())
    expect(visitor.page.locator("#factor-1-best .js-fill").first).to_be_attached()
    expect(visitor.page.locator("figure .cartesianlayer")).to_have_count(
        visitor.page.locator("figure").count()
    )
    visitor.shot("1-report").page.pdf(path=tmp_path / "report.pdf", format="A4")
    printed = " ".join(page.extract_text() for page in PdfReader(tmp_path / "report.pdf").pages)
    assert all(words in printed for words in ("El Niño", "Factor 1: 18.2%", "Methods", "ASA Data Expo"))
    assert "never saw" in " ".join(printed.split())


def test_reach_the_papers_figures_by_clicking(address, arrive, look, reference):
    visitor = arrive(address, *look).visit().open(reference / CCDS).shot("2-uploaded")
    assert "125 places × 18 variables × 156 time steps" in visitor.text
    for name in ("DTR", "UV"):
        visitor.field("Variables").get_by_role("button", name=re.compile(rf"\b{name}\b")).last.click()
        visitor.settle()
    visitor.choose("Subtract", "Nothing").choose("Divide by", "Each series' length").toggle("Area weights")
    visitor.choose("Basis", "Legendre polynomials", visitor.mode(0)).toggle("Interactions", visitor.mode(0))
    visitor.choose("J", "J = 11 (order 5)", visitor.mode(0)).choose("Rank", "6", visitor.mode(1)).shot(
        "2-settings"
    )
    assert "best estimate" in visitor.go("Loadings").text
    shares = re.findall(r"\(([\d.]+)%\)", visitor.press("G").shot("2-maps").text)
    assert shares == ["93.2", "2.4", "0.8", "0.4", "0.2", "0.1"]
    expect(visitor.press("3-D").shot("2-surfaces").page.locator(".gl-container canvas")).to_have_count(6)
    assert "Variable loadings, varimax" in visitor.press("Variable").shot("2-heatmap").text
    expect(visitor.page.locator(".heatmap-label")).to_have_count(16 * 6)


def test_choose_ranks_and_j_and_export_a_pdf(address, arrive, look, reference, tmp_path):
    visitor = (
        arrive(address, *look).visit().open(reference / "cubes" / "coads_climatology.cdf").shot("3-uploaded")
    )
    points = visitor.page.locator(".scatterlayer .trace").first.locator(".point")
    visitor.go("Ranks and J").shot("3-eigenvalues").click_on(points.nth(3))
    visitor.press("J: held-out error").shot("3-sweep").click_on(points.nth(4))
    assert [visitor.chosen(label, visitor.mode(0)) for label in ("Rank", "J")] == ["4", "J = 169 (order 12)"]
    visitor.go("Loadings").shot("3-maps").press("Download").choose("Size", "Slide").choose(
        "Size", "Two columns"
    ).shot("3-download")
    (page,) = PdfReader(visitor.download("PDF", tmp_path)).pages
    assert float(page.mediabox.width) / 72 * 25.4 == pytest.approx(183, abs=0.4)
    assert "Factor 4" in page.extract_text()


def test_find_groups_among_the_hcp_subjects(address, arrive, look, reference):
    visitor = (
        arrive(address, *look)
        .visit()
        .open(reference / "hcp.nc", reference / "hcp_subjects.csv")
        .shot("4-uploaded")
    )
    for name in ("Gender", "Age"):
        visitor.choose("Covariates", name, visitor.mode(2))
    assert "J = 4" in visitor.mode(2).inner_text()
    visitor.go("Overview").shot("4-overview").go("Diagnostics").press("More").press("Effects").toggle(
        "Split into two communities"
    ).shot("4-effects")
    visitor.press("Groups in Γ").press("Find groups").shot("4-groups")
    assert "proves nothing" in visitor.text and len(set(re.findall(r"Group (\d):", visitor.text))) == 4
    before = visitor.explained
    visitor.page.get_by_role("button", name="Add", exact=True, disabled=False).first.click()
    assert visitor.settle().shot("4-added").explained > before


def test_save_restart_open_and_predict(installed, arrive, look, tmp_path):
    with serving([installed / "stefa"], tmp_path) as url:
        saved = arrive(url, *look).visit("export").download("Model file", tmp_path)
    with serving([installed / "stefa"], tmp_path) as url:
        visitor = arrive(url, *look).visit().open(saved).shot("5-opened").go("Predict")
        places = "Quito, -0.2, -78.5\nHavana, 23.1, -82.4\nGalápagos, -0.7, -90.3"
        visitor.type("One row on each line: name, lat, lon", places).choose(
            "Variable", "Surface temperature"
        ).shot("5-predicted")
        table = pd.read_csv(visitor.download("Prediction (CSV)", tmp_path))
    expected = stefa.load(saved).predict(
        "location", {"lat": [-0.2, 23.1, -0.7], "lon": [-78.5, -82.4, -90.3]}
    )
    assert table["location"].unique().tolist() == ["Quito", "Havana", "Galápagos"]
    assert table["prediction"].to_numpy() == pytest.approx(expected.values.ravel(), rel=1e-6, abs=1e-4)
