"""Charts as a browser draws them."""

import re
import sys

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import ROOT
from tests.browser.driver import serving

# For each numbered axis: the worst distance, in pixels, from a label or a point to where its number belongs.
MISPLACED = """(charts) => charts.flatMap((chart) => Object.keys(chart._fullLayout)
    .filter((name) => /^[xy]axis/.test(name))
    .map((name) => chart._fullLayout[name])
    .filter((axis) => ["linear", "log"].includes(axis.type) && axis.visible && axis.tickmode !== "array")
    .map((axis) => {
        const along = axis._id[0], corner = chart.getBoundingClientRect();
        const errors = [...chart.querySelectorAll(`.${axis._id}tick text`)].map((label) => {
            const box = label.getBoundingClientRect(), number = Number(label.textContent.replace("−", "-"));
            const middle = box[along] + (along === "x" ? box.width : box.height) / 2 - corner[along];
            return Math.abs(middle - axis._offset - axis.c2p(number));
        });
        for (const point of chart.querySelectorAll(".scatterlayer .point")) {
            if (point.closest(".trace").__data__[0].trace[`${along}axis`] !== axis._id) continue;
            const box = point.getBoundingClientRect();
            const middle = box[along] + (along === "x" ? box.width : box.height) / 2 - corner[along];
            errors.push(Math.abs(middle - axis._offset - axis.c2p(point.__data__[along])));
        }
        return errors.length ? Math.max(...errors) : Infinity;
    }))"""
INK = "(text) => getComputedStyle(text).color"


@pytest.mark.parametrize("page", ["ranks", "overview", "factor"])
def test_the_numbers_on_an_axis_are_those_of_its_points(page, address, arrive):
    visitor = arrive(address).visit(page)
    for rank in (None, "9", "2"):
        if rank:
            visitor.choose("Rank", rank, visitor.mode(0))
        errors = visitor.page.locator(".js-plotly-plot").evaluate_all(MISPLACED)
        assert errors and all(error < 4 for error in errors), (rank, errors)


def test_a_chart_follows_the_theme_and_the_window(address, arrive):
    page = arrive(address).visit("ranks").page
    label, drawing = page.locator(".ytick text").first, page.locator(".main-svg").first
    words = page.get_by_text("is recommended")
    expect(label).to_have_css("fill", light := words.evaluate(INK))
    page.emulate_media(color_scheme="dark")
    expect(words).not_to_have_css("color", light)
    expect(label).to_have_css("fill", words.evaluate(INK))
    wide = drawing.bounding_box()["width"]
    page.set_viewport_size({"width": 1336, "height": 768})
    expect(drawing).to_have_attribute("width", f"{wide - 30:.0f}")


def test_a_chart_that_cannot_be_drawn_does_not_leave_the_last_one(address, arrive):
    visitor = arrive(address).visit("ranks")
    visitor.page.evaluate("() => { window.kept = Plotly.react; Plotly.react = () => { throw Error('no') } }")
    visitor.choose("Rank", "3", visitor.mode(0))
    expect(visitor.page.get_by_test_id("chart")).to_have_text("The browser could not draw this chart: no")
    visitor.page.evaluate("() => { Plotly.react = window.kept }")
    visitor.choose("Rank", "4", visitor.mode(0))
    expect(visitor.page.get_by_test_id("chart")).to_contain_text("In use: 4")


def test_the_map_menu_takes_what_is_typed_as_it_closes_and_keeps_what_it_refuses(address, arrive):
    visitor = arrive(address).visit("loadings")
    menu, box = visitor.page.get_by_role("button", name="Map", exact=True), visitor.field("Colour limit")
    for text in ("60", "sixty"):
        menu.click()
        box.locator("input").fill(text)
        visitor.page.get_by_text("of the variance explained").click()
        expect(visitor.settle().page.locator(".colorbar")).to_contain_text(re.compile("^−60.*60"))
    assert "not 'sixty'" in visitor.text
    menu.click()
    expect(box.locator("input")).to_have_value("sixty")


def test_charts_are_drawn_if_streamlit_renames_its_plotly(arrive, tmp_path):
    blind = "import pathlib; glob = pathlib.Path.glob; "
    blind += "pathlib.Path.glob = lambda self, name: glob(self, name.replace('PlotlyChart', 'Gone')); "
    command = [sys.executable, "-c", blind + "import stefa_core.__main__"]
    with serving(command, tmp_path, PYTHONPATH=str(ROOT)) as url:
        page = arrive(url).visit("ranks").page
        expect(page.get_by_test_id("chart")).to_contain_text("In use: 6", timeout=30_000)
        expect(page.get_by_test_id("stPlotlyChart")).to_be_attached()
        expect(page.get_by_test_id("stPlotlyChart")).not_to_be_visible()
