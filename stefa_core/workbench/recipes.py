"""Settings carried to other data, or returned to their defaults."""

from stefa_core.fitting.adapt import portable, restarted, reusing, whole
from stefa_core.recipe import DataSettings, as_recipe

__all__ = ["DataSettings", "as_recipe", "portable", "restarted", "reusing", "whole"]
