"""The map plays without the server, and a click or a box reaches the page."""

import numpy as np
from playwright.sync_api import expect

import stefa_core as stefa
from tests.conftest import SAMPLES

VALUE_AT = """([lon, lat]) => {
    const { x, y, z } = document.querySelector(".frames").data.find((trace) => trace.name === "frame");
    const nearest = (axis, to) =>
        axis.reduce((a, v, i) => (Math.abs(v - to) < Math.abs(axis[a] - to) ? i : a), 0);
    return z[nearest(y, lat)][nearest(x, lon)];
}"""


def test_the_cube_is_played_clicked_and_boxed(address, arrive, look):
    visitor = arrive(address, *look).visit("explore?values=values")
    page, frames = visitor.page, visitor.page.locator(".frames")
    expect(frames).to_have_attribute("data-step", "0")
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("Number(document.querySelector('.frames').dataset.step) >= 3")
    assert "step=" not in page.url
    page.get_by_role("button", name="Pause").click()

    visitor.settle().click_on(page.get_by_test_id("chart").last.locator(".nsewdrag").first)
    step = int(page.url.partition("step=")[2].partition("&")[0])
    assert step in (35, 36)
    expect(frames).to_have_attribute("data-step", str(step))
    cloud = stefa.open_cube(SAMPLES / "central_america.nc").sel(variable="cloudhigh")
    place = cloud[300, step]
    shown = page.evaluate(VALUE_AT, [float(place["lon"]), float(place["lat"])])
    np.testing.assert_allclose(shown, place, atol=0.01)

    visitor.click_on(area := frames.locator(".nsewdrag"))
    assert "Observed and fitted at" in visitor.text and "place=" in page.url
    x, y, width, height = area.bounding_box().values()
    page.mouse.move(x + 0.01 * width, y + 0.505 * height)
    page.mouse.down()
    page.mouse.move(x + 0.5 * width, y + 0.745 * height, steps=4)
    page.mouse.up()
    visitor.settle().shot("explore")
    page.get_by_role("button", name="Fit 6.23°S to 6.26°N, 113.8°W to 86.2").click()
    assert "72 places" in visitor.settle().go("Overview").text
