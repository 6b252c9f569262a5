"""Settings carried to other data, returned to their defaults, or taken from a suggestion."""

from stefa_core.analysis.choosing.tuning import suggested_recipe
from stefa_core.fitting.adapt import portable, restarted, reusing, whole
from stefa_core.recipe import DataSettings, as_recipe

__all__ = ["DataSettings", "as_recipe", "portable", "restarted", "reusing", "suggested_recipe", "whole"]
