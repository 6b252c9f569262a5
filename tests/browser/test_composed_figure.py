"""Charts of two data sets become one figure, as a visitor would make it."""

import re

from playwright.sync_api import expect

from pages.parts.frame.sources import SAMPLES


def test_charts_of_two_samples_are_ordered_titled_and_saved(address, arrive, tmp_path):
    visitor = arrive(address).visit("loadings?sample=stations")
    page = visitor.page
    page.get_by_role("button", name="Add to figure").click()
    visitor.settle().go("Data").choose("Sample", SAMPLES["central_america"]).go("Overview")
    # The map is one image, and still tells the pointer its values.
    chart = page.locator(".js-plotly-plot").first
    expect(chart.locator(".imagelayer image")).to_have_count(1)
    chart.locator(".nsewdrag").first.hover()
    expect(chart.locator(".hovertext")).to_contain_text("lat")
    page.get_by_role("button", name="Add to figure").first.click()
    visitor.settle().go("Export")
    page.get_by_role("button", name="Earlier").last.click()
    visitor.settle().type("Chart 2", "Towns").type("Figure title", "CO_{2}")
    panel = page.get_by_role("combobox", name="Panel").last
    panel.click()
    page.get_by_role("option", name="(b) Factor 2").click()
    visitor.settle().shot("composed-figure")
    svg = visitor.download("SVG", tmp_path).read_text()
    headings = re.findall(r">(\(\w\))</tspan>([^<]*)", svg)
    assert headings[0] == ("(a)", " Where") and headings[-1][1] == " Towns"
    assert 'width="183.' in svg and re.search(r"CO.?<tspan[^>]*>2</tspan>", svg) and "<image" not in svg
