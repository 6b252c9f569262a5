"""Whether an analysis can run, how far it has got, and the answers that a model keeps."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from stefa_core.analysis.choosing.ranks import RULES, rank_sweep
from stefa_core.analysis.choosing.tuning import suggest_ranks
from stefa_core.analysis.comparing.projection import drop_projections, projected, projections
from stefa_core.analysis.diagnostics.bootstrap import bootstrap, why_no_bootstrap
from stefa_core.analysis.diagnostics.effects import is_network
from stefa_core.analysis.diagnostics.eof_comparison import compare_eof, why_no_comparison
from stefa_core.analysis.diagnostics.fit_quality import compare_tucker
from stefa_core.analysis.factors.artefacts import Artefact
from stefa_core.analysis.factors.indices import comparisons, drop_index, spectrum, why_no_spectrum
from stefa_core.analysis.prediction.field import field_is_possible
from stefa_core.analysis.prediction.skill import prediction_skill, verdict
from stefa_core.analysis.store import latest
from stefa_core.engine.progress import listening
from stefa_core.model import Model
from stefa_core.workbench.outline import Outline

__all__ = [
    "RULES",
    "Artefact",
    "comparisons",
    "drop_index",
    "drop_projections",
    "field_is_possible",
    "is_network",
    "kept",
    "listening",
    "obstacle",
    "projected",
    "projections",
    "verdict",
]

Analysis = Callable[..., xr.Dataset]

_CONDITIONS: dict[Analysis, Callable[..., str | None]] = {
    bootstrap: why_no_bootstrap,
    compare_eof: why_no_comparison,
    spectrum: why_no_spectrum,
}
_OFF_WHEN_STREAMED: dict[Analysis, str] = {
    compare_eof: "it refits many times",
    compare_tucker: "plain Tucker needs the whole cube in memory",
    prediction_skill: "it fits a model for each fold",
    rank_sweep: "each rank would read it many times",
    suggest_ranks: "it fits many models",
}


def obstacle(model: Model, analysis: Analysis, *arguments: Any) -> str | None:
    """Why a public analysis cannot run on this model, as a sentence, or None if it can.

    ``arguments`` are those that the reason depends on: for ``spectrum``, the factor.
    """
    if analysis in _CONDITIONS and (reason := _CONDITIONS[analysis](model, *arguments)):
        return reason
    if analysis in _OFF_WHEN_STREAMED and Outline(model).is_streamed:
        return (
            f"This is off for a streamed cube, because {_OFF_WHEN_STREAMED[analysis]}. "
            "Try it on a subset, or coarsened."
        )
    return None


def kept(model: Model, analysis: Analysis, mode: str | None = None, **settings: Any) -> xr.Dataset | None:
    """The last answer of a public analysis with these settings, if the model holds one."""
    return latest(model, analysis.__name__, mode, **settings)
