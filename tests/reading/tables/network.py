"""One small made-up network, and ways to write it down."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from stefa_core.reading import open_cube

NAMES = ["Alder", "Birch", "Cedar"]
LAT = [-12.5, -0.75, 35.1]
LON = [-77.25, 4.1, 106.7]
STATIONS = pd.DataFrame({"station": NAMES, "lat": LAT, "lon": LON, "elevation": [120, 8, 1450]})


def network(start="2001-01", periods=24, freq="MS"):
    """A long table of tmax and rain."""
    index = pd.MultiIndex.from_product([NAMES, pd.date_range(start, periods=periods, freq=freq)])
    values = np.random.default_rng(0).uniform(1, 30, (len(index), 2)).round(1)
    return pd.DataFrame(values, index.set_names(["station", "date"]), ["tmax", "rain"]).reset_index()


def wide(table, variable="rain"):
    return table.pivot(index="date", columns="station", values=variable).reset_index()


def own_rows(table):
    return {name: rows.drop(columns="station") for name, rows in table.groupby("station")}


def read(folder, files, **data):
    """The cube of ``files``, which maps names to text, to a frame, or to the sheets of a workbook."""
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        if isinstance(content, dict):
            with pd.ExcelWriter(folder / name) as book:
                for title, sheet in content.items():
                    sheet.to_excel(book, sheet_name=title, index=False)
        else:
            text = content if isinstance(content, str) else content.to_csv(index=False)
            (folder / name).write_text(text, "utf-8")
    return open_cube([folder / name for name in files], recipe={"data": data})


def assert_holds(cube, table, variables=("tmax", "rain")):
    """The cube has these variables, and just the table's values at its places and times."""
    assert sorted(np.atleast_1d(cube["variable"].values)) == sorted(variables)
    cube = cube if "variable" in cube.dims else cube.expand_dims("variable")
    expected = table.set_index(["station", "date"]).to_xarray()
    assert cube["location"].values.tolist() == expected["station"].values.tolist()
    assert (
        pd.DatetimeIndex(cube["time"].values).tolist() == pd.DatetimeIndex(expected["date"].values).tolist()
    )
    for name in variables:
        assert_allclose(cube.sel(variable=name), expected[name])


def assert_placed(cube):
    assert_allclose(cube["lat"], LAT)
    assert_allclose(cube["lon"], LON)
