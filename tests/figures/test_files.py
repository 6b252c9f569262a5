"""What is inside exported files, and how the report prints."""

import io
import json
import re

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

import stefa_core as stefa
from stefa_core.export.images import render
from stefa_core.figures import Style, loadings, surfaces
from stefa_core.figures.panels import mode_plot
from stefa_core.workbench import exports
from tests.browser.driver import launch
from tests.cubes import gridded
from tests.figures.planted import blob, first_step, regular
from tests.figures.seen import Panel, drawn


@pytest.mark.slow
def test_maps_and_heatmaps_are_paths_and_a_relief_has_the_chosen_resolution(model):
    plots = [surfaces.maps(model), loadings.heatmap(model, "variable"), surfaces.reliefs(model)]
    files = render(plots, Style(width_mm=89, font_pt=7, dpi=120, panel=1), "pdf").values()
    maps, heatmap, relief = (PdfReader(io.BytesIO(file)).pages[0] for file in files)
    assert not maps.images and not heatmap.images
    assert "°N" in maps.extract_text()
    scene = drawn(plots[2], width_mm=89, font_pt=7, panel=1).layout
    inches = (scene.width - scene.margin.l - scene.margin.r) / 96
    assert max(each.image.width for each in relief.images) / inches == pytest.approx(120, rel=0.02)


@pytest.mark.slow
def test_the_pixels_of_a_png_are_where_the_figure_says():
    values = first_step(regular(blob((44, -100), 8)))
    plot = mode_plot("map", "", values, "location", {"": values.values}, "")
    (png,) = render([plot], Style(width_mm=127, dpi=96), "png").values()
    pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)
    panel = Panel(drawn(plot, width_mm=127))
    layout, margin = panel.figure.layout, panel.figure.layout.margin
    above_the_bar = pixels[: round(layout.height - margin.b)]
    rows, columns = np.nonzero(above_the_bar[..., 0] - above_the_bar[..., 2] > 80)
    peak = panel.places.sort_values("value").iloc[-1]
    assert (peak.lat, peak.lon) == (44, -100)
    across = np.interp(peak.x, panel.x.range, (margin.l, layout.width - margin.r))
    down = np.interp(peak.y, panel.y.range, (layout.height - margin.b, margin.t))
    assert (columns.mean(), rows.mean()) == pytest.approx((across, down), abs=3)


@pytest.mark.slow
def test_the_report_prints_on_a4_at_full_size(tmp_path):
    model = stefa.fit(gridded(["t"]), {"modes": {"location": {"rank": 1, "covariates": []}}})
    stefa.write_report(model, tmp_path / "report.html")
    with sync_playwright() as playwright:
        page = launch(playwright).new_page()
        page.set_default_timeout(120_000)
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("figure:last-of-type .cartesianlayer")
        printed = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True)))
    sizes = {}

    def measure(text, page_matrix, text_matrix, _, size):
        sizes[text.strip()] = size * abs(page_matrix[0] * text_matrix[0])

    for sheet in printed.pages:
        millimetres = [float(side) / 72 * 25.4 for side in (sheet.mediabox.width, sheet.mediabox.height)]
        assert millimetres == pytest.approx((210, 297), abs=0.5)
    printed.pages[0].extract_text(visitor_text=measure)
    assert sizes["Preprocessing"] == pytest.approx(13, abs=0.05)


def test_the_dashboards_report_takes_the_chosen_projection(model):
    html = exports.report(model, "", Style(projection="north-polar", width_mm=89)).decode()
    figures = map(json.loads, re.findall(r'application/json">(.*?)</script>', html))
    assert {figure["layout"]["meta"].get("projection") for figure in figures} == {"north-polar", None}
