import io
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from PIL import Image
from pypdf import PdfReader

import stefa_core as stefa
from stefa_core.export.images import render
from stefa_core.export.tables import to_csv
from stefa_core.figures import surfaces
from stefa_core.figures.theme import Style
from stefa_core.topics.catalogue import all_plots
from stefa_core.topics.settings import methods
from tests.cubes import HOSTILE, gridded


@pytest.mark.slow
def test_every_figure_is_valid_plotly_and_has_numbers(model):
    stefa.compare_tucker(model)
    for mode in model.covariates:
        stefa.order_sweep(model, mode), stefa.residual_groups(model, mode, 2)
    for mode in set(model.ranks) - {"time"} if "time" in set(model.modes) - set(model.J) else []:
        stefa.bootstrap(model, mode, draws=10)
    figures = stefa.plots(model, width_mm=89)
    assert all(
        figure.layout.title.text and figure.layout.paper_bgcolor == "white" for figure in figures.values()
    )
    for figure in (each.to_dict() for each in figures.values()):
        assert "<img" not in str(figure)
        # The caption is for copying and is never drawn, so it may keep its dollar signs.
        del figure["layout"]["meta"]["caption"]
        assert "$x$" not in str(figure)
    for plot in all_plots(model):
        assert len(pd.read_csv(io.BytesIO(to_csv(plot.table())))) > 0


@pytest.mark.slow
def test_files_have_the_stated_size_and_real_text(america_model):
    plots, style = [surfaces.maps(america_model)], Style("El Niño <b>", 89, 120, dpi=600, font_pt=7)
    png, svg, pdf = (next(iter(render(plots, style, kind).values())) for kind in ("png", "svg", "pdf"))
    image = Image.open(io.BytesIO(png))
    assert_allclose(np.array(image.size) / image.info["dpi"] * 25.4, (89, 120), atol=0.2)
    assert image.convert("RGBA").getpixel((image.width - 1, image.height - 1)) == (255, 255, 255, 255)
    assert_allclose([float(side) for side in re.findall(rb'="([\d.]+)mm"', svg)], (89, 120), atol=0.2)
    assert "El Niño <b>" in ElementTree.fromstring(svg).itertext()
    (page,) = PdfReader(io.BytesIO(pdf)).pages
    assert_allclose(
        [float(page.mediabox.width) / 72 * 25.4, float(page.mediabox.height) / 72 * 25.4], (89, 120), atol=0.4
    )
    assert "El Niño <b>" in page.extract_text() and "Factor 1" in page.extract_text()


@pytest.mark.slow
def test_a_pdf_is_drawn_at_full_size(america_model):
    (pdf,) = render([surfaces.maps(america_model)], Style(None, 89, 60, font_pt=7), "pdf").values()
    sizes = {}

    def measure(text, page_matrix, text_matrix, _, size):
        sizes[text.strip()] = size * abs(page_matrix[0] * text_matrix[0])

    PdfReader(io.BytesIO(pdf)).pages[0].extract_text(visitor_text=measure)
    assert_allclose(next(size for text, size in sizes.items() if text.startswith("Factor 1")), 7, atol=0.05)


def test_without_chrome_it_says_what_to_install(america_model, tmp_path, monkeypatch):
    monkeypatch.setenv("BROWSER_PATH", str(tmp_path / "absent"))
    with pytest.raises(stefa.InputError, match="Install Chromium"):
        stefa.write_figures(america_model, tmp_path, "pdf")


@pytest.mark.parametrize("style", [{"width": 80}, {"dpi": 5}, {"colours": "jet"}, {"width_mm": "wide"}])
def test_a_bad_style_is_refused(america_model, style):
    with pytest.raises(stefa.InputError):
        stefa.plots(america_model, **style)


def test_results_go_back_on_their_grid(tmp_path):
    data = gridded().where(lambda data: (data.lat < 60) | (data.lon < 200))
    stefa.write_results(model := stefa.fit(data), tmp_path / "results.nc")
    written, loadings = xr.load_dataset(tmp_path / "results.nc"), model.loadings("location")
    field = written["location_loadings_covariate"]
    assert field.dims == ("location_factor", "lat", "lon") and written.lat.units == "degrees_north"
    assert_allclose(field.sel(lat=loadings.lat, lon=loadings.lon).T, loadings)
    assert_allclose(written["core"], model.core)
    assert (written.time == data.time).all()


@pytest.mark.slow
def test_every_kind_of_model_writes_its_results_and_report(model, tmp_path):
    stefa.write_results(model, tmp_path / "results.nc"), stefa.write_results(model, tmp_path / "tables")
    assert_allclose(pd.read_csv(tmp_path / "tables" / "core.csv")["value"], model.core.values.ravel())
    assert np.nansum(xr.load_dataset(tmp_path / "results.nc")["core"] ** 2) == pytest.approx(
        float((model.core**2).sum())
    )
    stefa.write_report(model, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert "Not computed for this model" in text and "<img src=x" not in text


def test_labels_stay_text_in_a_spreadsheet(odd_model, tmp_path):
    stefa.write_results(odd_model, tmp_path)
    table = pd.read_csv(tmp_path / "variable_loadings.csv")
    assert set(table["variable"]) == {f"'{HOSTILE}", "'-Γ/°C"}
    assert table["value"].min() < 0
    assert to_csv(pd.DataFrame({"@x": ["+1", -2.5]})).decode("utf-8-sig").split() == ["'@x", "'+1", "-2.5"]


def test_the_methods_paragraph_follows_the_settings(america, america_model):
    assert "8 cubic B-splines in each of lat and lon, with interactions (J = 64)" in methods(america_model)
    recipe = {
        "preprocess": {"center": "mean", "detrend": True, "area_weight": False},
        "modes": {"location": {"covariates": []}},
    }
    text = methods(stefa.fit(america, recipe).varimax("location"))
    assert "detrended" in text and "varimax" in text and "area" not in text and "seasonal" not in text
