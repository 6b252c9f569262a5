import dataclasses

import pytest

from stefa_core import InputError, Recipe
from stefa_core.recipe import as_recipe

TEXT = """
[data]
variables = ["TMP", "Γ"]
period = [1997-01-01, "1998"]
select = { level = [850, 500] }
missing_values = []
[preprocess]
detrend = false
[modes.location]
rank = "auto"
covariates = []
[modes."odd name"]
period = 12
"""


def test_round_trip_and_frozen():
    recipe = Recipe.from_toml(TEXT)
    assert recipe.data.period == ("1997-01-01", "1998")
    assert recipe.modes["location"].covariates == () == recipe.data.missing_values
    assert {Recipe.from_toml(recipe.to_toml()), as_recipe(recipe.to_dict())} == {recipe}
    with pytest.raises(dataclasses.FrozenInstanceError):
        recipe.preprocess.detrend = True
    with pytest.raises(TypeError):
        recipe.modes["time"] = {}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_saved_on_windows(tmp_path, encoding):
    (path := tmp_path / "recipe.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert as_recipe(path) == Recipe.from_toml(TEXT)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[preproces]", "Did you mean 'preprocess'"),
        ("[preprocess]\ncentre = 'mean'", "Did you mean 'center'"),
        ("[modes.time]\nbasis = 'bsplines'", r"\[modes.time\].*Did you mean 'bspline'"),
        ("[modes.time]\nrank = 0", "whole number"),
        ("[modes.time]\nrank = true", "whole number"),
        ("[modes.time]\nperiod = nan", "a number"),
        ("[modes]\nrank = 3", "table of settings"),
        ("[preprocess]\ndetrend = 'no'", "true or false"),
        ("[data]\nlat = [1]", "two values"),
        ("[data]\nmonths = [13]", "1 to 12"),
        ("[data]\nvariables = ['a', 'a']", "twice"),
        ("[data]\nvariables = []", "empty"),
        ("rank = ", "not valid TOML"),
        (b"\xe9", "UTF-8"),
    ],
)
def test_mistakes_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Recipe.from_toml(text)


def test_an_unknown_argument_is_an_input_error():
    with pytest.raises(InputError, match="Unknown recipe table 'mode'. Did you mean 'modes'"):
        Recipe(mode={})


def test_the_newer_keys_survive_toml():
    data = {"average": "djf", "missing_values": ["M", "-9", 8], "roles": {"Höhe.m": "covariate"}}
    recipe = Recipe(data, {"base_period": ["1961", 1990]}, {"location": {"flip": [1, 3]}})
    assert Recipe.from_toml(recipe.to_toml()) == recipe
    assert eval(repr(recipe)) == recipe
    assert recipe.data.average == "DJF"
    assert (recipe.data.missing_marks, recipe.data.missing_numbers) == (("M",), (-9, 8))
