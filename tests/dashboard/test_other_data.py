"""What stays and what goes when other data are opened, or the settings are reset."""

import gc
import json
import weakref

import pytest

import stefa_core as stefa
from pages.parts.frame import sources
from pages.parts.frame.session import Session
from stefa_core.workbench import cube_as_read
from tests.conftest import SAMPLES
from tests.cubes import gridded
from tests.dashboard.test_second_thoughts import control, on_data
from tests.dashboard.test_session import opened, settled, upload, visit

CHOSEN = {
    "data": {"lat": [0, 30], "variables": ["ozone", "surftemp", "cloudlow", "cloudmid"]},
    "preprocess": {"center": "none", "area_weight": False},
    "modes": {"location": {"rank": 3, "basis": "legendre", "order": 3, "flip": [1]}, "variable": {"rank": 4}},
}


def made_up(seed=0):
    return upload(f"{seed}.nc", bytes(gridded(seed=seed).to_netcdf(engine="scipy")))


@pytest.mark.slow
def test_new_data_start_from_their_defaults_and_one_click_reuses_the_last():
    app = on_data(visit(recipe=json.dumps(CHOSEN)))
    session = app.session_state["session"]
    control(app, "selectbox", "Sample").set_value(sources.SAMPLES["global_winds"]).run()
    usual = stefa.fit(SAMPLES / "global_winds.nc", {"modes": {"time": {"lead": True}}})
    assert session.model.recipe == usual.recipe
    control(app, "button", "Reuse the last settings").click().run()
    model = session.model
    assert model.ranks == {"location": 3, "variable": 2} and model.J == {"location": 10}
    assert model.recipe.preprocess.center == "none" and not model.recipe.modes["location"].flip
    assert (model.layout["lat"].min(), model.layout["lat"].max()) == (0, 30)
    assert "Reuse the last settings" not in [button.label for button in app.button]


def test_defaults_are_not_offered_for_reuse():
    assert opened(opened(Session(), made_up(0)), made_up(1)).last_settings is None


def test_a_region_that_the_new_data_lack_is_not_reused():
    session = opened(Session(), made_up())
    session.last_settings = stefa.Recipe({"lat": [-60, -30]}, {"detrend": True})
    session.reuse_settings()
    model = settled(session).model
    assert model.sizes["location"] == 80 and model.recipe.preprocess.detrend
    assert "were not reused" in session.news[0] and session.refused is None


def test_data_that_open_but_do_not_fit_can_be_corrected():
    session = opened(Session(), made_up(0))
    with pytest.raises(stefa.InputError, match="rank"):
        opened(session, made_up(1), upload("recipe.toml", b"[modes.variable]\nrank = 50"))
    assert session.refused.source.names == ("1.nc",) and session.analysis.source.names == ("0.nc",)


@pytest.mark.slow
def test_reset_undoes_the_subset_but_not_the_way_the_file_is_read():
    data = {"lat": [0, 30], "period": ["1996", "1998"], "variables": ["pressure"], "time_name": "time"}
    app = visit(recipe=json.dumps({"data": data}))
    session = control(app, "button", "Reset").click().run().session_state["session"]
    assert session.model.sizes == {"location": 576, "variable": 6, "time": 72}
    assert session.recipe.data.time_name == "time"


@pytest.mark.slow
def test_the_first_sample_opens_without_pressure_which_can_be_chosen_again():
    app = on_data(visit())
    session = app.session_state["session"]
    assert "pressure" not in session.model.layout["variable"] and session.model.sizes["variable"] == 6
    control(app, "multiselect", "Variables").select("pressure").run()
    assert session.model.sizes["variable"] == 7


def test_a_named_fit_outlives_its_data_without_holding_them():
    session = opened(Session(), made_up(0))
    session.name_fit()
    loadings = session.model.loadings("location", "shrunk")
    cube = weakref.ref(cube_as_read(session.model))
    opened(session, made_up(1))
    gc.collect()
    assert session.fits[0].model.loadings("location", "shrunk").identical(loadings)
    assert session.fits[0].source.label == "0.nc" and cube() is None


def test_a_flip_refits_nothing():
    session = opened(Session(), made_up())
    run = session.model.run
    session.change_mode("location", flip=[1])
    assert settled(session).model.run is run


@pytest.mark.parametrize(("rank", "flip"), [(3, (1,)), ("auto", (1,)), ("full", None)])
def test_a_flip_gives_way_when_the_rank_drops(rank, flip):
    session = opened(Session(), made_up())
    session.change_mode("location", flip=[1, 6])
    settled(session).change_mode("location", rank=rank, covariates=[] if rank == "full" else None)
    assert settled(session).recipe.modes["location"].flip == flip
