"""The Data page shows how a table is read, and lets that be corrected."""

import numpy as np
import pytest

import stefa_core as stefa
from pages.parts.frame import uploads
from stefa_core.figures import Style, coverage
from tests.dashboard.test_second_thoughts import control, on_data
from tests.dashboard.test_session import upload, visit
from tests.reading.tables.network import STATIONS, assert_holds, assert_placed, network, own_rows, wide

TABLE = network()


@pytest.fixture(scope="module")
def app():
    return on_data(visit(sample="stations"))


def given(app, **tables):
    files = [upload(f"{name}.csv", table.to_csv(index=False).encode()) for name, table in tables.items()]
    uploads.take_data(app.session_state["session"], files)
    return app.run().session_state["session"]


def choose(app, label, option):
    assert not control(app, "selectbox", label).set_value(option).run().exception


@pytest.mark.slow
def test_each_column_shows_its_role_and_first_rows_and_can_be_changed(app):
    session = given(app, obs=STATIONS.merge(TABLE).assign(qc=1))
    columns = ["station", "lat", "lon", "elevation", "date", "tmax", "qc"]
    shown = [control(app, "selectbox", column).value for column in columns]
    assert shown == ["Place", "Latitude", "Longitude", "Covariate", "Time", "Variable", "Ignored"]
    assert "\n".join(map(str, TABLE["tmax"][:5])) in [each.value for each in app.text]
    choose(app, "tmax", "Ignored")
    assert session.model.sizes == {"location": 3, "time": 24}
    assert session.model.recipe.data.roles == {"tmax": "ignored"}
    control(app, "button", "Guess the roles again").click().run()
    assert session.model.sizes["variable"] == 2 and session.recipe.data.roles is None


@pytest.mark.slow
def test_a_refused_table_opens_once_its_columns_have_roles(app, tmp_path):
    dates = TABLE["date"].dt
    table = STATIONS.merge(TABLE).assign(station=np.repeat([1, 2, 3], 24), Vuosi=dates.year, Kk=dates.month)
    table = table.drop(columns="date").rename(columns={"station": "Asema", "lat": "Leveys", "lon": "Pit"})
    session = given(app, finnish=table)
    assert "no column of places or times" in app.error[0].value
    roles = {"Vuosi": "Time", "Kk": "Time", "Asema": "Place", "Leveys": "Latitude", "Pit": "Longitude"}
    for column, role in roles.items():
        choose(app, column, role)
    assert not app.error and session.refused is None
    table.to_csv(tmp_path / "finnish.csv", index=False)
    (tmp_path / "recipe.toml").write_text(session.model.recipe.to_toml())
    cube = stefa.open_cube(tmp_path / "finnish.csv", recipe=tmp_path / "recipe.toml")
    assert_holds(cube, TABLE.assign(station=table["Asema"].astype(str)))
    assert_placed(cube)


@pytest.mark.slow
def test_the_columns_can_be_made_places(app):
    session = given(app, rain=wide(TABLE))
    choose(app, "The columns of numbers are", "Places")
    assert session.model.sizes == {"location": 3, "time": 24}
    assert control(app, "selectbox", "Alder").value == "Values"


def test_files_that_were_joined_as_periods_can_be_made_places(app):
    periods = {name: rows[8 * at : 8 * at + 8] for at, (name, rows) in enumerate(own_rows(TABLE).items())}
    session = given(app, **periods)
    assert "location" not in session.model.sizes
    control(app, "checkbox", "Each file or sheet is a place").check().run()
    assert session.recipe.data.place_name == "file" and session.model.sizes["location"] == 3


def bars_of(trace):
    corners = np.column_stack([trace.x, trace.y]).reshape(-1, 5, 2)
    days = corners[:, :2, 0].astype("datetime64[ms]").astype("datetime64[D]").astype(str)
    return [(round(row), *ends) for row, ends in zip(corners[:, 0, 1], days.tolist(), strict=True)]


def test_the_chart_shows_late_starts_holes_and_partial_steps():
    late = (TABLE["station"] == "Birch") & (TABLE["date"] < "2002")
    table = TABLE[~late & ~TABLE["date"].between("2001-05", "2001-06")].copy()
    table.loc[(table["station"] == "Cedar") & (table["date"] == "2002-03"), "rain"] = np.nan
    plot = coverage.coverage_plot(stefa.open_cube(table))
    complete, partial, _ = plot.figure(Style()).data
    assert bars_of(partial) == [(2, "2002-03-01", "2002-04-01")]
    assert bars_of(complete)[:3] == [
        (0, "2001-01-01", "2001-05-02"),
        (0, "2001-07-01", "2003-01-01"),
        (1, "2002-01-01", "2003-01-01"),
    ]
    assert plot.table().iloc[1].tolist() == ["Birch", "2002-01", "2002-12", pytest.approx(12 / 22)]
