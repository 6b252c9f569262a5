"""Edits, Undo, named fits and kept settings, on the session alone."""

import gc

import numpy as np
import pytest

import stefa_core as stefa
from pages.parts.frame import sources, uploads
from pages.parts.frame.kept import NamedFit, Waiting
from pages.parts.frame.mode_controls import set_rank
from pages.parts.frame.session import Session
from pages.parts.frame.sources import Source
from stefa_core import InputError, Recipe
from stefa_core.workbench import cube_as_read
from tests.cubes import gridded
from tests.dashboard.test_session import opened, settled, upload


def netcdf(name, cube):
    return upload(name, bytes(cube.to_netcdf(engine="scipy")))


def years():
    cube = gridded(["t"])
    return [netcdf(f"{at}.nc", cube.isel(time=slice(24 * at, 24 * at + 24))) for at in (0, 1)]


def table(*columns, rows=48):
    dates = gridded(["t"])["time"].dt.strftime("%Y-%m-%d").values[:rows]
    values = np.random.default_rng(0).normal(size=(rows, len(columns))).round(3).astype(str)
    lines = [["date", *columns], *([date, *row] for date, row in zip(dates, values, strict=True))]
    return upload("table.csv", "\n".join(map(",".join, lines)).encode())


def joined(session, file):
    uploads.take_table(session, [file])
    uploads.join(session, session.unjoined.pop())
    return settled(session)


@pytest.fixture
def session():
    return opened(Session(), netcdf("a.nc", gridded()))


def test_edits_before_a_fit_add_up_and_are_undone_one_by_one(session):
    session.edit(data={"lat": [0, 30]})
    session.edit(preprocess={"detrend": True})
    session.change_mode("location", rank=2)
    seen = []
    for step in (lambda: None, session.reset, *[session.undo] * 4, session.redo):
        step()
        model = settled(session).model
        seen.append((model.sizes["location"], model.recipe.preprocess.detrend, model.ranks["location"]))
    edited, start, part = (40, True, 2), (80, False, 6), (40, False, 6)
    assert seen == [edited, start, edited, (40, True, 6), part, start, part]


def test_a_refused_edit_spares_those_before_it_and_can_be_corrected(session):
    session.edit(data={"lat": [0, 30]})
    session.edit(preprocess={"base_period": ["1900", "1901"]})
    with pytest.raises(InputError, match="base period"):
        settled(session)
    assert settled(session).model.sizes["location"] == 40
    assert session.recipe.preprocess.base_period == ("1900", "1901")
    session.edit(preprocess={"base_period": ["2000", "2001"]})
    assert settled(session).refused is None and session.model.recipe.data.lat == (0, 30)
    session.undo()
    assert settled(session).recipe.preprocess.base_period is None


def test_undo_returns_to_other_data_or_waits_for_a_deleted_upload(session):
    session.change_mode("location", rank=2)
    settled(session).open(sources.sample("stations"))
    settled(session).open(sources.sample("simulated"))
    settled(session).undo()
    assert settled(session).analysis.source.names == ("stations",)
    gc.collect()
    session.undo()
    assert session.request is None and session.waiting.missing_data == ["a.nc"]
    assert opened(session, netcdf("a.nc", gridded())).model.ranks["location"] == 2


def test_named_fits_outlast_their_data(session):
    session.change_mode("location", rank=2)
    settled(session).name_fit(" Two  factors ")
    with pytest.raises(InputError, match="already named Two factors"):
        session.name_fit("Two factors")
    loadings = session.model.loadings("location")
    (fit,) = opened(session, netcdf("b.nc", gridded(seed=1))).fits
    assert not fit.model.has_data and session.model_of(fit).loadings("location").equals(loadings)
    session.restore(fit)
    np.testing.assert_allclose(settled(session).model.loadings("location"), loadings)


def test_after_a_reload_a_named_fit_says_which_upload_it_needs(session):
    recipe = Recipe().with_mode("location", rank=2)
    with pytest.raises(InputError, match="Old was fitted to b.nc"):
        session.model_of(NamedFit("Old", Source("upload", ("b.nc",)), recipe))
    assert session.model_of(NamedFit("Old", Source("upload", ("a.nc",)), recipe)).ranks["location"] == 2


def test_kept_settings_last_until_they_are_used(session):
    first, second = years()
    session.wait_for(Waiting(Source("upload", ("0.nc", "1.nc")), Recipe().with_mode("location", rank=2)))
    with pytest.raises(InputError):
        opened(session, upload("broken.nc", b"CDF"))
    assert opened(session, netcdf("other.nc", gridded())).model.ranks["location"] == 6
    # The covariate box is the wrong one, but the file is known by its name.
    uploads.take_table(session, [first])
    assert session.request is None and session.waiting.missing_data == ["1.nc"]
    with pytest.raises(InputError):
        opened(session, upload("1.nc", b"CDF"))
    model = opened(session, second).model
    assert (model.sizes["time"], model.ranks["location"], session.waiting) == (48, 2, None)


def test_kept_settings_can_be_used_on_a_renamed_copy(session):
    session.wait_for(Waiting(Source("upload", ("old.nc",)), Recipe().with_mode("location", rank=2)))
    session.use_waiting(session.analysis.source)
    assert settled(session).model.ranks["location"] == 2 and session.waiting is None


def test_files_are_added_to_a_set_one_by_one():
    first, second = years()
    session = opened(Session(), first)
    session.change_mode("location", rank=2)
    uploads.take_data(settled(session), [second], adding=True)
    assert (settled(session).model.sizes["time"], session.model.ranks["location"]) == (48, 2)


def test_a_refused_file_replaces_nothing(session):
    joined(session, table("nino")).change_mode("time", rank=2, covariates=["nino"])
    before = stefa.variance_held(settled(session).model)
    for bad in (table("nino", rows=3), table("other"), netcdf("b.nc", gridded())):
        with pytest.raises(InputError):
            joined(session, bad)
    with pytest.raises(InputError, match="no settings"):
        uploads.take_recipe(session, [upload("recipe.toml", b"# nothing\n")])
    session.reset()
    settled(session).undo()
    assert stefa.variance_held(settled(session).model) == before


def test_a_table_of_many_columns_survives_reset_and_a_full_rank(session):
    joined(session, table(*"abcdefg")).reset()
    assert settled(session).model.recipe.modes["time"].covariate_file == "table.csv"
    for rank in (2, "full", 3):
        set_rank(session, "time", rank)
        assert settled(session).model.recipe.modes["time"].rank == rank


def test_varimax_returns_with_the_variables(session):
    for variables in (["t"], None):
        session.edit(data={"variables": variables})
        assert not any("ignored" in note for note in settled(session).model.notes)
    assert session.model.recipe.modes["variable"].varimax


def test_visitors_share_the_cube_of_a_server_file():
    first, second = Session(), Session()
    for session in (first, second):
        session.open(sources.sample("central_america"))
    assert np.shares_memory(*(cube_as_read(settled(each).model).values for each in (first, second)))
