"""What the Data page and ``stefa inspect`` are told about a source."""

from stefa_core.reading import describe
from stefa_core.reading.inspection import inspect_text
from tests.reading.made_up import grid, opened, saved, stations
from tests.reading.survey.test_subsets import globe


def test_a_grid_is_described_whatever_the_subsets(tmp_path):
    path = saved(globe().assign(surface=globe()["a"].isel(level=0, drop=True)), tmp_path)
    contents = describe(path, {"data": {"lat": [0, 30], "months": [1], "variables": ["absent"]}})
    assert contents.format == "NetCDF 4"
    assert [(item.name, item.dims) for item in contents.variables][1:] == [
        ("b", ("location", "level", "time")),
        ("surface", ("location", "time")),
    ]
    assert contents.default_variables == ("a", "b")
    assert (contents.lat_range, contents.lon_range) == ((-60, 60), (0, 330))
    assert contents.axes == {"level": (850, 500, 0.1)}
    assert contents.can_coarsen
    assert {"lat", "lon", "time", "level"} == set(contents.names)
    assert opened(path, period=contents.times[3:5], select=contents.axes).shape == (59, 2, 3, 2)


def test_the_range_of_a_region_across_the_date_line():
    assert describe(grid(lon=[170, 175, -180, -175])).lon_range == (170, -175)


def test_a_table_names_its_keys():
    contents = describe(stations())
    assert contents.is_table
    assert (contents.keys, contents.lat_name, contents.time_name) == (("station", "date"), "lat", "date")
    assert contents.default_variables == ("temp", "rain")
    assert not contents.can_coarsen


def test_a_table_that_needs_an_override_still_lists_its_columns():
    table = stations().assign(date=[f"01/0{month}/2000" for month in (1, 2, 3, 4)] * 3)
    assert "day_first" in describe(table).problem
    assert describe(table).names == tuple(table)
    assert describe(table, {"data": {"day_first": True}}).times[-1] == "2000-04-01"


def test_inspection_shows_the_file_the_cube_and_the_notes(tmp_path):
    data = globe()
    data["a"].attrs.update(long_name="Warmth\x1b[2J", units="K")
    text = inspect_text(saved(data, tmp_path), {"data": {"months": [1]}})
    for part in (
        "26 steps",
        "Warmth [2J [K]",
        "location 59 × variable 2 × level 3 × time 3",
        "Dropped 1 place",
    ):
        assert part in text


def test_a_table_that_needs_a_decimal_mark_still_lists_its_columns(tmp_path):
    (tmp_path / "table.csv").write_text('station,year,rain\na,2000,"1,234"\n')
    contents = describe(tmp_path / "table.csv")
    assert "decimal" in contents.problem
    assert contents.names == ("station", "year", "rain")
