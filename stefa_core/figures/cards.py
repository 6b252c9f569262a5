"""One factor at a glance: its pattern along every mode."""

import pandas as pd
import plotly.graph_objects as go

from stefa_core.analysis.factors import factor_summary
from stefa_core.cube.covariates import names_of
from stefa_core.figures.maps import Places
from stefa_core.figures.panels import bars, kind_of, label_room, line, row_table
from stefa_core.figures.sheet import Sheet
from stefa_core.figures.theme import Plot, Style, sentence_case, slug
from stefa_core.results import Results

_HEADINGS = {"location": "Where", "variable": "What moves", "time": "When"}
_COLOUR_BAR = 4.6


def factor_card(model: Results, factor: int, part: str = "covariate") -> Plot:
    summary, cube = factor_summary(model, factor, part=part), model.layout
    patterns = {mode: summary[f"{mode}_pattern"].values for mode in model.modes}
    kinds = [kind_of(cube, mode) for mode in model.modes]

    def draw(style: Style) -> go.Figure:
        places = Places(cube) if kinds[0] == "map" else None
        rooms = [
            label_room(names_of(cube, m), style) if kind == "bars" else 4.2
            for m, kind in zip(model.modes, kinds, strict=True)
        ]
        stacked = style.width / style.em < sum(rooms) + 9 * len(kinds) + _COLOUR_BAR
        before = [
            room + _COLOUR_BAR * bool(places and at == 1 and not stacked) for at, room in enumerate(rooms)
        ]
        wide = min(1.05 / places.aspect, 2.0) if places else 0
        shares = [{"map": max(wide, 0.9), "bars": 0.55, "line": 1.25}[kind] for kind in kinds]
        tall = max(
            [9, *(1.05 * cube.sizes[m] for m, kind in zip(model.modes, kinds, strict=True) if kind == "bars")]
        )
        sheet = Sheet(
            style,
            len(kinds),
            aspect=places.aspect if places else 0.6,
            narrowest=0,
            most_columns=1 if stacked else len(kinds),
            shortest=tall,
            tallest=max(tall, 17),
            before=before,
            after=6 if places and stacked else 1,
            shares=shares,
        )
        for panel, (mode, kind) in enumerate(zip(model.modes, kinds, strict=True)):
            if places and kind == "map":
                places.draw(sheet, panel, patterns[mode], smooth=mode in model.covariates)
                sheet.colour_bar(patterns[mode], "Loading", beside=panel)
            elif kind == "bars":
                bars(sheet, panel, names_of(cube, mode), patterns[mode], "Weight", rooms[panel])
            else:
                line(sheet, panel, cube, mode, patterns[mode])
                sheet.axis("y", panel, "Index (RMS 1)" if mode == "time" else "Weight", zeroline=True)
            sheet.heading(panel, _HEADINGS.get(mode, sentence_case(mode)))
        return sheet.figure()

    def table() -> pd.DataFrame:
        parts = [
            row_table(cube, mode, {"pattern": values}).rename(columns={mode: "label"})
            for mode, values in patterns.items()
        ]
        return pd.concat(parts, keys=list(patterns), names=["mode", None]).reset_index(level=0)

    name = slug("factor", factor, {"covariate": "", "shrunk": "best"}.get(part, part))
    return Plot(name, f"Factor {factor}: {float(summary['share']):.1%} of the variance", draw, table)
