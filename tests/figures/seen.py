"""Read a figure as a person would: by its ink, its labels and its colour bar, and not by how it was made."""

import re
from dataclasses import dataclass
from html import unescape

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from stefa_core.figures import Style


def drawn(plot, **style):
    """A plot's figure, after Plotly's own checks."""
    figure = plot.figure(Style(**style))
    return go.Figure([trace.to_plotly_json() for trace in figure.data], figure.layout.to_plotly_json())


def words(text):
    return unescape(re.sub("</?b>", "", (text or "").replace("<br>", " ")))


def degrees(label):
    """The number in "30°W", which is negative to the west and south."""
    number, letter = re.fullmatch(r"([\d.]+)°([NSEW]?)", label).groups()
    return -float(number) if letter in ("W", "S") else float(number)


def redness(colour):
    red, _, blue = bytes.fromhex(colour[1:])
    return red - blue


def pieces(trace):
    """A trace's separate lines, each of shape (points, 2)."""
    points = np.column_stack([trace.x, trace.y]).astype(float)
    split = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    return [line for each in split if len(line := each[np.isfinite(each[:, 0])])]


def encloses(rings, x, y):
    """Whether rings fill each point, by the even-odd rule that Plotly draws with."""
    x, y = np.atleast_1d(x), np.atleast_1d(y)
    if not rings:
        return np.zeros(len(x), bool)
    (x0, y0), (x1, y1) = np.vstack(rings).T, np.vstack([np.roll(ring, -1, axis=0) for ring in rings]).T
    point, side = np.nonzero((y0 > y[:, None]) != (y1 > y[:, None]))
    crossing = x0[side] + (y[point] - y0[side]) * (x1 - x0)[side] / (y1 - y0)[side]
    return np.bincount(point[crossing > x[point]], minlength=len(x)) % 2 == 1


def _crossing(first, second):
    """Where two lines cross, or None."""
    a, b = first[:-1, None], second[None, :-1]
    u, v = np.diff(first, axis=0)[:, None], np.diff(second, axis=0)[None]

    def cross(p, q):
        return p[..., 0] * q[..., 1] - p[..., 1] * q[..., 0]

    with np.errstate(all="ignore"):
        s, t = cross(b - a, v) / cross(u, v), cross(b - a, u) / cross(u, v)
    found = np.argwhere((np.abs(s - 0.5) <= 0.5001) & (np.abs(t - 0.5) <= 0.5001))
    return next((a[i, 0] + s[i, j] * u[i, 0] for i, j in found), None)


def _distance(line, point):
    steps = np.diff(line, axis=0)
    along = (((point - line[:-1]) * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-30)).clip(0, 1)
    return np.linalg.norm(line[:-1] + along[:, None] * steps - point, axis=1).min()


@dataclass(frozen=True)
class Panel:
    """One panel of a figure, counted from 1."""

    figure: go.Figure
    number: int = 1

    def _ref(self, axis):
        return axis if self.number == 1 else f"{axis}{self.number}"

    @property
    def x(self):
        return self.figure.layout[self._ref("xaxis")]

    @property
    def y(self):
        return self.figure.layout[self._ref("yaxis")]

    def traces(self, name=None):
        own = [trace for trace in self.figure.data if trace.xaxis == self._ref("x")]
        return [trace for trace in own if name in (None, trace.name)]

    def trace(self, name=""):
        (only,) = self.traces(name)
        return only

    @property
    def heading(self):
        notes = self.figure.layout.annotations
        return next((words(note.text) for note in notes if note.xref == f"{self._ref('x')} domain"), "")

    @property
    def size_mm(self):
        layout, margin = self.figure.layout, self.figure.layout.margin
        width = (layout.width - margin.l - margin.r) * np.ptp(self.x.domain)
        height = (layout.height - margin.t - margin.b) * np.ptp(self.y.domain)
        return width * 25.4 / 96, height * 25.4 / 96

    def _top_down(self, positions):
        bottom, top = self.y.range
        return np.argsort(np.asarray(positions, float) * (bottom - top))

    @property
    def bars(self):
        """Each horizontal bar's length and colour by its label, from the top of the panel down."""
        trace, names = self.trace(), dict(zip(self.y.tickvals, map(words, self.y.ticktext), strict=True))
        table = pd.DataFrame({"length": trace.x, "colour": trace.marker.color}, [names[y] for y in trace.y])
        return table.iloc[self._top_down(trace.y)]

    @property
    def cells(self):
        """A matrix by its labels, from the top down, whether it is a heatmap or tiles."""
        trace = self.trace()
        if trace.type == "heatmap":
            table = pd.DataFrame(trace.z)
        else:
            middles = (np.asarray(trace.base, float) + trace.y / 2).round().astype(int)
            table = pd.Series(trace.marker.color, [middles, np.asarray(trace.x)]).unstack()
        table = table.iloc[self._top_down(table.index)]
        rows, columns = (
            dict(zip(axis.tickvals, map(words, axis.ticktext), strict=True)) for axis in (self.y, self.x)
        )
        return table.rename(index=rows, columns=columns)

    @property
    def key(self):
        """The colour axis of a map: its own, or that of the last panel before it to have one."""
        keys = [key for at in range(self.number) for key in Panel(self.figure, at + 1).traces("key")]
        return self.figure.layout[keys[-1].marker.coloraxis if keys else "coloraxis"]

    @property
    def bands(self):
        """The lower and upper level and the colour of each step of a map's colour bar."""
        key = self.key
        at = [key.cmin + stop * (key.cmax - key.cmin) for stop, _ in key.colorscale]
        return list(zip(at[::2], at[1::2], [colour for _, colour in key.colorscale[::2]], strict=True))

    def ink(self, x, y):
        """What lies on top at each point of a map: a colour of its field, "land", "sea" or "nothing"."""
        top = np.full(np.size(x), "nothing", object)
        for trace in self.traces():
            if trace.type == "scatter" and trace.fill == "toself":
                top[encloses(pieces(trace), x, y)] = trace.fillcolor if trace.name == "field" else trace.name
        return top

    def check_colours(self, x, y, values, slack=0.02):
        """At each point that has a colour, the bar must give the value, to ``slack`` of a step."""
        bands, ink = self.bands, self.ink(x, y)
        step = bands[0][1] - bands[0][0]
        coloured = np.array([colour.startswith("#") for colour in ink])
        assert coloured.mean() > 0.5
        for colour, value in zip(ink[coloured], np.asarray(values)[coloured], strict=True):
            levels = [level for low, high, own in bands if own == colour for level in (low, high)]
            value = np.clip(value, self.key.cmin, self.key.cmax)
            assert min(levels) - slack * step <= value <= max(levels) + slack * step, (colour, value)

    @property
    def places(self):
        """Where the pointer finds places, with the position and the value that it is told."""
        if self.traces("readings"):
            trace = self.trace("readings")
            told = pd.DataFrame(trace.customdata, columns=["lat", "lon", "value"])
        else:
            trace = next(each for each in self.traces("") if each.marker.coloraxis)
            pattern = r"lat (?P<lat>\S+), lon (?P<lon>\S+): (?P<value>\S+)"
            told = pd.Series(trace.text).str.extract(pattern)
        return told.assign(x=trace.x, y=trace.y).astype(float).dropna()

    def check_map(self, values, slack=0.02):
        """The map must show ``values``, a DataArray with lat and lon, to the pointer and to the eye."""
        places = self.places
        lat, lon = values["lat"].values, values["lon"].values
        apart = np.hypot(
            places.lat.values[:, None] - lat, (places.lon.values[:, None] - lon + 180) % 360 - 180
        )
        assert len(places) >= min(len(lat), 500) / 3 and apart.min(axis=1).max() < 0.01
        true = values.values[apart.argmin(axis=1)]
        np.testing.assert_allclose(places.value, true, rtol=6e-3, atol=1e-6)
        if self.traces("readings"):
            few = slice(None, None, 1 + len(places) // 150)
            self.check_colours(places.x.values[few], places.y.values[few], true[few], slack)
        else:
            marker = next(each for each in self.traces("") if each.marker.coloraxis)
            np.testing.assert_allclose(marker.marker.color[places.index], true, rtol=1e-5, atol=1e-6)

    @property
    def graticule(self):
        """The labelled parallels and meridians: two lists of (degrees, line)."""
        if self.x.visible is not False:
            (left, right), (bottom, top) = self.x.range, self.y.range
            up, across = (zip(axis.tickvals, axis.ticktext, strict=True) for axis in (self.y, self.x))
            return (
                [(degrees(text), np.array([(left, y), (right, y)])) for y, text in up],
                [(degrees(text), np.array([(x, bottom), (x, top)])) for x, text in across],
            )
        lines, found = pieces(self.trace("graticule")), []
        for trace in self.traces("degrees"):
            points = np.column_stack([trace.x, trace.y])
            # A label stands at the end of its line, except for a latitude inside a disc.
            near = (
                lines
                if trace.textposition is None
                else [line[[end, end]] for line in lines for end in (0, -1)]
            )
            each = len(near) // len(lines)
            nearest = [np.argmin([_distance(line, point) for line in near]) // each for point in points]
            found.append([(degrees(text), lines[at]) for text, at in zip(trace.text, nearest, strict=True)])
        return tuple(found)

    @property
    def crossings(self):
        """Every meeting of a labelled parallel and a labelled meridian."""
        parallels, meridians = self.graticule
        met = [(lat, lon, _crossing(a, b)) for lat, a in parallels for lon, b in meridians]
        rows = [(lat, lon, *point) for lat, lon, point in met if point is not None]
        return pd.DataFrame(rows, columns=["lat", "lon", "x", "y"])
