"""The sidebar and what else surrounds each page, as a browser shows it."""

import pytest
from playwright.sync_api import expect

# WCAG's contrast of each element's text, after opacity, with what lies behind it.
CONTRASTS = """(elements) => elements.map((element) => {
    const parts = (colour) => [...colour.match(/[\\d.]+/g).map(Number), 1].slice(0, 4);
    const over = (top, below, alpha) => below.map((each, at) => each + alpha * (top[at] - each));
    const chain = [];
    for (let each = element; each; each = each.parentElement) chain.unshift(getComputedStyle(each));
    let behind = [255, 255, 255], opacity = 1;
    for (const style of chain) {
        const colour = parts(style.backgroundColor);
        opacity *= style.opacity;
        behind = over(colour, behind, colour[3] * opacity);
    }
    const ink = parts(chain.at(-1).color);
    const linear = (value) => (value <= 10 ? value / 3294 : ((value / 255 + 0.055) / 1.055) ** 2.4);
    const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
    const ratio = light(over(ink, behind, ink[3] * opacity)) / light(behind);
    return Math.max(ratio, 1 / ratio);
})"""


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_captions_chips_and_buttons_are_legible(theme, address, arrive):
    page = arrive(address, (1280, 720), theme).visit("data").page
    for texts in (
        page.locator('[data-testid="stCaptionContainer"] p'),
        page.get_by_test_id("stMultiSelect").get_by_text("ozone", exact=True),
        page.get_by_role("button", name="Open your data").locator("p"),
        page.get_by_role("radio", name="Sample").locator("p"),
    ):
        assert min(texts.filter(visible=True).evaluate_all(CONTRASTS)) >= 4.5, texts


def test_the_first_screen_leads_on_and_the_sidebar_stays_as_it_was_left(address, arrive):
    visitor = arrive(address, (1280, 720)).visit()
    for name in ("Undo", "Reset", "Open your data"):
        expect(visitor.page.get_by_role("button", name=name).first).to_be_in_viewport(ratio=1)
    sections = visitor.page.get_by_test_id("stSidebar").locator("details")
    for position in (0, 2):
        sections.nth(position).locator("summary").click()
        visitor.settle()
    assert "NetCDF, GRIB" in visitor.press("Open your data").text
    visitor.go("Export")
    assert sections.evaluate_all("(all) => all.map((each) => each.open)") == [False, True, True, False]
    expect(visitor.page.get_by_label("Width (mm)", exact=True)).to_be_visible()
    expect(visitor.page.locator('[aria-label*="\\\\"]')).to_have_count(0)
