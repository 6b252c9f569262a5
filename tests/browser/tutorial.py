"""docs/tutorial.md, followed literally. Each step checks what its text says, and may take its picture."""

import re

from playwright.sync_api import expect
from pypdf import PdfReader

import stefa_core as stefa
from tests.manual import ROOT


class Reader:
    """A visitor who remembers all that was on the screen during a step."""

    def __init__(self, visitor, folder):
        self.visitor, self.folder, self.seen = visitor, folder, ""

    def look(self):
        self.seen += " " + self.visitor.page.locator("body").inner_text()
        for box in self.visitor.page.get_by_role("combobox").all():
            self.seen += " " + box.input_value()
        return self.visitor.text

    def picture(self, number):
        self.visitor.page.mouse.move(0, 0)
        self.visitor.page.wait_for_timeout(700)
        self.visitor.page.screenshot(path=self.folder / f"{number}.png")


def _first_factor(reader):
    text = reader.look()
    latitude, longitude = map(float, re.search(r"strongest near ([\d.]+)°[NS] ([\d.]+)°W", text).groups())
    assert latitude < 5 and longitude > 85 and "index raises surface temperature, high cloud cover" in text
    reader.picture(1)


def _in_kelvin(reader):
    visitor = reader.visitor
    reader.look()
    visitor.page.get_by_role("button", name="Map, index and spectrum").first.click()
    visitor.settle()
    reader.look()
    reader.picture(2)
    assert "lowest at 1997-11" in visitor.toggle("Flip the sign").text
    assert "peaks at 1997-11" in visitor.toggle("Flip the sign").text


def _artefact(reader):
    visitor = reader.visitor.go("Data")
    assert "6 variables" in reader.look()
    visitor.choose("Variables", "pressure").go("Overview")
    assert "strongest in pressure" in reader.look()
    warning = visitor.page.get_by_test_id("stAlert").first
    warning.evaluate("(warning) => { warning.style.scrollMarginTop = '90px'; warning.scrollIntoView() }")
    reader.picture(3)
    text = visitor.press("Leave out pressure").text
    assert "6 variables" in text and "abrupt" not in text


def _rank_and_j(reader):
    visitor = reader.visitor.go("Ranks and J")
    points = visitor.page.locator(".subplot.x2y2 .scatterlayer .trace").first.locator(".point")
    heights = [-point.bounding_box()["y"] for point in points.all()]
    assert sorted(heights)[-2:] == [heights[3], heights[0]]
    assert visitor.click_on(points.nth(3)).chosen("Rank", visitor.mode(0)) == "4"
    reader.look()
    reader.picture(4)
    visitor.press("J: held-out error")
    assert re.search(r"best by [^.]*\(J = 64\), .* That is the J in use", reader.look())
    assert visitor.chosen("J", visitor.mode(0)).startswith("J = 64 ")


def _what_is_missed(reader):
    visitor = reader.visitor.go("Loadings")
    assert "Location loadings: best estimate" in reader.look()
    visitor.press("Γ")
    reader.picture(5)
    visitor.press("Variable")
    expect(visitor.page.locator(".heatmap-label")).to_have_count(6 * 4)
    reader.look()


def _beside_eofs(reader):
    reader.visitor.go("Diagnostics").press("Beside EOFs")
    ours, theirs = re.search(
        r"hold ([\d.]+)% of the variance, and plain EOFs ([\d.]+)%", reader.look()
    ).groups()
    assert abs(float(ours) - float(theirs)) < 2
    reader.picture(6)


def _predict(reader):
    visitor = reader.visitor.go("Predict").type("One row on each line: name, lat, lon", "Quito, -0.2, -78.5")
    visitor.choose("Variable", "Surface temperature")
    assert "Surface temperature (K)" in reader.look()
    reader.picture(7)


def _export(reader):
    visitor = reader.visitor.go("Overview").press("Download")
    expect(visitor.page.get_by_role("button", name="SVG")).to_be_enabled()
    reader.look()
    reader.picture(8)
    assert "Factor 1" in PdfReader(visitor.download("PDF", reader.folder)).pages[0].extract_text()
    visitor.page.get_by_role("dialog").get_by_role("button", name="Close").click()
    visitor.settle().go("Export")
    reader.look()
    recipe = visitor.download("Recipe (TOML)", reader.folder)
    model = stefa.fit(ROOT / "sample_data" / "central_america.nc", recipe)
    assert round(100 * stefa.variance_held(model), 1) == visitor.explained
    # Step 5 says that Γ is strongest along the Andes.
    rest = abs(model.loadings("location", "residual")).max("location_factor")
    strongest = rest.sortby(-rest)[:3]
    assert ((strongest.lat < 0) & (strongest.lon > -80) & (strongest.lon < -64)).all()


STEPS = [_first_factor, _in_kelvin, _artefact, _rank_and_j, _what_is_missed, _beside_eofs, _predict, _export]


def follow(visitor, folder):
    """Take every step, leaving its picture in the folder. All that a step quotes must have been on screen."""
    sections = re.findall(
        r"^## \d\..*?(?=^## )", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.M | re.S
    )
    unseen = []
    for step, section in zip(STEPS, sections, strict=True):
        reader = Reader(visitor, folder)
        step(reader)
        seen = " ".join(reader.seen.split()).casefold()
        for bold, quoted in re.findall(r"\*\*(.+?)\*\*|“(.+?)”", " ".join(section.split())):
            if (bold or quoted).casefold() not in seen:
                unseen.append((step.__name__, bold or quoted))
    assert not unseen, unseen
