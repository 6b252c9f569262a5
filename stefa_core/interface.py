"""The public names, which ``stefa_core`` offers as its own."""

from stefa_core.analysis.choosing.orders import order_sweep
from stefa_core.analysis.choosing.ranks import rank_rules, rank_sweep
from stefa_core.analysis.choosing.tuning import suggest_ranks
from stefa_core.analysis.comparing.coupled import couple
from stefa_core.analysis.comparing.fields import regress, to_grid
from stefa_core.analysis.comparing.patterns import compare_patterns
from stefa_core.analysis.comparing.runs import compare_runs
from stefa_core.analysis.comparing.travelling import travelling_patterns
from stefa_core.analysis.diagnostics.bootstrap import bootstrap
from stefa_core.analysis.diagnostics.covariate_tests import covariate_share, covariate_tests
from stefa_core.analysis.diagnostics.effects import communities, covariate_effect, effect_names
from stefa_core.analysis.diagnostics.eof_comparison import compare_eof
from stefa_core.analysis.diagnostics.fit_quality import compare_tucker, observed_and_fitted, residuals
from stefa_core.analysis.diagnostics.groups import residual_groups
from stefa_core.analysis.diagnostics.pattern_test import pattern_test
from stefa_core.analysis.factors.artefacts import artefacts
from stefa_core.analysis.factors.factor_maps import factor_map
from stefa_core.analysis.factors.indices import compare_index, factor_index, spectrum
from stefa_core.analysis.factors.shares import variance_held
from stefa_core.analysis.factors.summary import factor_summary
from stefa_core.analysis.prediction.fill_skill import fill_skill
from stefa_core.analysis.prediction.grids import finer_grid
from stefa_core.analysis.prediction.regions import regions
from stefa_core.analysis.prediction.skill import prediction_skill
from stefa_core.analysis.snapshots import snapshot
from stefa_core.engine.tucker.ipsvd import ipsvd
from stefa_core.engine.tucker.simulate import simulate
from stefa_core.errors import InputError
from stefa_core.export.drawing import compose, draw
from stefa_core.export.files import plot, plots, write_figures, write_report
from stefa_core.export.filled import write_filled
from stefa_core.export.result_files import write_prediction, write_results
from stefa_core.model import Model, fit, load
from stefa_core.reading import open_cube, open_index
from stefa_core.recipe import Recipe
from stefa_core.version import __version__

__all__ = [
    "InputError",
    "Model",
    "Recipe",
    "artefacts",
    "bootstrap",
    "communities",
    "compare_eof",
    "compare_index",
    "compare_patterns",
    "compare_runs",
    "compare_tucker",
    "compose",
    "couple",
    "covariate_effect",
    "covariate_share",
    "covariate_tests",
    "draw",
    "effect_names",
    "factor_index",
    "factor_map",
    "factor_summary",
    "fill_skill",
    "finer_grid",
    "fit",
    "ipsvd",
    "load",
    "observed_and_fitted",
    "open_cube",
    "open_index",
    "order_sweep",
    "pattern_test",
    "plot",
    "plots",
    "prediction_skill",
    "rank_rules",
    "rank_sweep",
    "regress",
    "regions",
    "residual_groups",
    "residuals",
    "simulate",
    "snapshot",
    "spectrum",
    "suggest_ranks",
    "to_grid",
    "travelling_patterns",
    "variance_held",
    "write_figures",
    "write_filled",
    "write_prediction",
    "write_report",
    "write_results",
    "__version__",
]
