"""Where the panels of a figure go. Every length is in ems, so that a layout follows its font."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_HEADING, _NO_HEADING = 1.9, 0.6
_HEADING_WIDTH = 10
# No panel is squeezed below this height to fit a page.
_LOWEST = 6


@dataclass(frozen=True)
class Slot:
    """One panel's margins, and the room for a colour bar (``key``) under them.

    A panel keeps its ``aspect`` if it has one, up to a height of ``tallest``. Else it is as tall as its row,
    and at least ``shortest``. Neighbours that are ``stacked`` share one column, each at most ``tallest``.
    """

    before: float = 4.5
    after: float = 1
    above: float = 0
    below: float = 3.6
    key: float = 0
    aspect: float | None = None
    share: float = 1
    shortest: float = 8
    tallest: float = 30
    stacked: bool = False

    @property
    def margins(self) -> float:
        return self.above + self.below + self.key


@dataclass(frozen=True)
class Wants:
    """What the panels need. ``aspect`` is a panel's height over its width, which ``snug`` panels keep.

    ``before`` is the room left of each column for its labels (the last value serves all later ones),
    ``below`` that under the last row and ``between`` under the others, ``above`` that between a panel and
    its heading, and ``after`` that at the right. ``shares`` sets unequal widths for a single row.
    ``legend`` counts the legend's characters. ``rows`` of slots, for unlike panels, overrule the rest.
    """

    aspect: float = 0.62
    narrowest: float = 15
    tallest: float = 22
    shortest: float = 0
    most_columns: int = 3
    before: Sequence[float] = (4.5,)
    below: float = 3.6
    between: float = 2.2
    above: float = 0
    after: float = 1
    shares: Sequence[float] | None = None
    headings: bool = True
    legend: int = 0
    snug: bool = False
    rows: Sequence[Sequence[Slot]] = ()


@dataclass(frozen=True)
class Box:
    """A panel's place, from the figure's top left corner. Its heading stands ``above`` it by that much."""

    left: float
    top: float
    width: float
    height: float
    above: float = 0

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height


@dataclass(frozen=True)
class Arrangement:
    """Panels in a figure of some size. ``columns`` is 0 unless they are a grid that shares its labels."""

    boxes: list[Box]
    width: float
    height: float
    columns: int = 0

    @cached_property
    def area(self) -> Box:
        """The box round all the panels."""
        left, top = min(box.left for box in self.boxes), min(box.top for box in self.boxes)
        right, bottom = max(box.right for box in self.boxes), max(box.bottom for box in self.boxes)
        return Box(left, top, right - left, bottom - top)

    def domain(self, box: Box) -> dict[str, list[float]]:
        """A box as fractions of the area."""
        x = (np.array([box.left, box.right]) - self.area.left) / self.area.width
        y = (self.area.bottom - np.array([box.bottom, box.top])) / self.area.height
        return {"x": x.clip(0, 1).tolist(), "y": y.clip(0, 1).tolist()}

    def room_from(self, box: Box) -> float:
        """The width from a box's left edge to the next panel in its row, or to the figure's edge."""
        beside = [
            b.left for b in self.boxes if b.left > box.left and b.top < box.bottom and b.bottom > box.top
        ]
        return min([*beside, self.width]) - box.left


@dataclass(frozen=True)
class Page:
    """A figure's width, its height if that is set, and the room taken by its title and its legend.

    Panels get narrower than they would like before the figure gets taller than ``longest``.
    """

    width: float
    height: float | None
    top: float
    bottom: float
    longest: float


def alone(wants: Wants, panel: int) -> Wants:
    """What one of the panels needs, as a figure of its own."""
    if wants.rows:
        slot = [slot for row in wants.rows for slot in row][panel]
        return replace(wants, rows=[[replace(slot, shortest=max(slot.shortest, 13))]])
    return replace(wants, shares=None, before=[max(wants.before)])


def arrange(panels: int, wants: Wants, page: Page) -> Arrangement:
    """As many columns as stay wide enough or, if the height is set, as make the panels largest."""
    if wants.rows:
        return _in_rows(wants.rows, _HEADING if wants.headings else _NO_HEADING, page)
    counts = {math.ceil(panels / rows) for rows in range(1, panels + 1)}
    counts = {1, panels} if wants.shares else counts
    options = [_in_columns(n, panels, wants, page) for n in sorted(counts) if n <= wants.most_columns]

    def size(option: Arrangement) -> float:
        return min(option.boxes[0].width, option.boxes[0].height / wants.aspect)

    if page.height is not None and not wants.shares:
        return max(options, key=size)
    roomy = [
        each for each in options if _free_width(each.columns, wants, page) >= wants.narrowest * each.columns
    ]
    chosen = (roomy or options[:1])[-1]
    if chosen.height <= page.longest:
        return chosen
    full_page = replace(page, height=page.longest)
    if not wants.snug:
        squeezed = _in_columns(chosen.columns, panels, wants, full_page)
        return squeezed if squeezed.boxes[0].height >= max(wants.shortest, _LOWEST) else chosen
    fitting = [
        each if each.height <= page.longest else _in_columns(each.columns, panels, wants, full_page)
        for each in options
    ]
    return max(fitting, key=size)


def _before(columns: int, wants: Wants) -> list[float]:
    if columns == 1:
        return [wants.before[0] if wants.snug else max(wants.before)]
    return [wants.before[min(column, len(wants.before) - 1)] for column in range(columns)]


def _free_width(columns: int, wants: Wants, page: Page) -> float:
    return max(page.width - wants.after - sum(_before(columns, wants)), 4)


def _in_columns(columns: int, panels: int, wants: Wants, page: Page) -> Arrangement:
    rows, heading = math.ceil(panels / columns), wants.above + (_HEADING if wants.headings else _NO_HEADING)
    shares = np.array(wants.shares if wants.shares and rows == 1 else [1] * columns, float)
    widths = _free_width(columns, wants, page) * shares / shares.sum()
    row_gap = heading + (wants.below if wants.shares else wants.between)
    margins = page.top + heading + (rows - 1) * row_gap + wants.below + page.bottom
    tall = max(min(widths[0] * wants.aspect, wants.tallest), wants.shortest)
    if page.height is not None:
        tall = max((page.height - margins) / rows, 1)
    height, used = margins + rows * tall, tall
    if wants.snug:
        used = min(tall, widths[0] * wants.aspect)
    elif wants.shares and rows == 1:
        used = min(tall, max(wants.tallest, wants.shortest))
    spare = widths[0] - used / wants.aspect if wants.snug else 0
    widths = widths - spare
    # Small maps stand apart, so that their headings stay whole.
    pitches = np.maximum(widths, np.minimum(widths + spare, _HEADING_WIDTH))
    unused = (widths + spare - pitches).sum()
    lefts = unused / 2 + np.cumsum(_before(columns, wants)) + np.cumsum(pitches) - pitches
    top = page.top + heading + rows * (tall - used) / 2
    boxes = [
        Box(
            float(lefts[column]),
            float(top + row * (used + row_gap)),
            float(widths[column]),
            float(used),
            wants.above,
        )
        for row, column in (divmod(panel, columns) for panel in range(panels))
    ]
    return Arrangement(boxes, page.width, float(height), columns)


def _widths(row: Sequence[Slot], width: float) -> list[float]:
    """Each slot's share of a row. What a map cannot use at its tallest goes to the others."""
    free = max(width - sum(slot.before + slot.after for slot in row), 4)
    widths = [free * slot.share / sum(each.share for each in row) for slot in row]
    flexible = sum(slot.share for slot in row if not slot.aspect)
    if not flexible:
        return widths
    capped = [
        min(w, slot.tallest / slot.aspect) if slot.aspect else 0 for slot, w in zip(row, widths, strict=True)
    ]
    return [w or (free - sum(capped)) * slot.share / flexible for slot, w in zip(row, capped, strict=True)]


def _in_rows(rows: Sequence[Sequence[Slot]], heading: float, page: Page) -> Arrangement:
    """Each stack is placed as one slot, and then divided."""
    stacks = [_stacks(row) for row in rows]
    whole = _side_by_side([[_as_one(stack, heading) for stack in row] for row in stacks], heading, page)
    pairs = zip((stack for row in stacks for stack in row), whole.boxes, strict=True)
    return replace(whole, boxes=[box for stack, column in pairs for box in _divided(column, stack, heading)])


def _stacks(row: Sequence[Slot]) -> list[list[Slot]]:
    stacks: list[list[Slot]] = []
    for slot in row:
        if stacks and slot.stacked and stacks[-1][-1].stacked:
            stacks[-1].append(slot)
        else:
            stacks.append([slot])
    return stacks


def _as_one(stack: Sequence[Slot], heading: float) -> Slot:
    height = sum(slot.shortest + slot.margins + heading for slot in stack[:-1]) + stack[-1].shortest
    return replace(stack[-1], share=max(slot.share for slot in stack), shortest=height)


def _divided(column: Box, stack: Sequence[Slot], heading: float) -> list[Box]:
    if not stack[0].stacked:
        return [column]
    gaps = sum(slot.margins + heading for slot in stack[:-1])
    stretch = max(column.height - gaps, 1) / sum(slot.shortest for slot in stack)
    boxes, top = [], column.top
    for slot in stack:
        indent = slot.before - stack[-1].before
        height = min(stretch * slot.shortest, max(slot.tallest, slot.shortest))
        boxes.append(Box(column.left + indent, top, column.width - indent, height))
        top += height + slot.margins + heading
    return boxes


def _side_by_side(rows: Sequence[Sequence[Slot]], heading: float, page: Page) -> Arrangement:
    widths = [_widths(row, page.width) for row in rows]
    margins = np.array([max(slot.margins for slot in row) for row in rows])
    heights = np.array(
        [
            max(
                slot.margins + (min(width * slot.aspect, slot.tallest) if slot.aspect else slot.shortest)
                for slot, width in zip(row, across, strict=True)
            )
            for row, across in zip(rows, widths, strict=True)
        ]
    )
    if page.height is not None:
        free = page.height - page.top - page.bottom - len(rows) * heading - margins.sum()
        inner = (heights - margins).clip(1)
        heights = margins + inner * np.clip(free / inner.sum(), 0.1, 1.6)
    natural = page.top + page.bottom + len(rows) * heading + float(heights.sum())
    boxes, top = [], page.top + max((page.height or 0) - natural, 0) / 2
    for row, across, height in zip(rows, widths, heights.tolist(), strict=True):
        left, top = 0.0, top + heading
        for slot, width in zip(row, across, strict=True):
            tall = min(height - slot.margins, width * slot.aspect) if slot.aspect else height - slot.margins
            wide = tall / slot.aspect if slot.aspect else width
            boxes.append(
                Box(left + slot.before + (width - wide) / 2, top + slot.above, wide, tall, slot.above)
            )
            left += slot.before + width + slot.after
        top += height
    return Arrangement(boxes, page.width, max(natural, page.height or 0))
