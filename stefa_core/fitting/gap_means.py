"""The means that preprocessing removed, as the refills of scattered gaps update them."""

from dataclasses import replace
from functools import partial

import numpy as np

from stefa_core.cube.base_period import base_steps
from stefa_core.cube.preprocess import Prepared
from stefa_core.cube.scaling import Scaling
from stefa_core.cube.terms import Regressors
from stefa_core.engine.gaps.means import Centring
from stefa_core.engine.passes.stream import Stream
from stefa_core.engine.tensor import Array
from stefa_core.fitting.records import STREAMED, Completed
from stefa_core.recipe import PreprocessSettings


def centring_of(prepared: Prepared, settings: PreprocessSettings) -> Centring | None:
    """None without gaps or means, for records of different periods, and after a filter.

    Such records have their own estimate, and a filtered fill says nothing of the unfiltered means.
    """
    scaling = prepared.scaling
    scattered = prepared.gaps and not isinstance(prepared, Completed) and STREAMED not in prepared.notes
    if not scattered or scaling.means is None or scaling.band:
        return None
    seasons = scaling.means.shape[scaling.axis]
    estimator = Regressors(scaling.season, scaling.courses).estimator(seasons)
    counted = np.ones(len(scaling.season), bool)
    if settings.base_period:
        counted = base_steps(prepared.cube, settings.base_period, scaling.season)
        estimator = _with_base_period(estimator, scaling, counted, seasons)
    shifted = partial(_shifted_stream, prepared)
    return Centring(scaling.axis, scaling.season, scaling.courses, estimator, counted, prepared.vary, shifted)


def _with_base_period(whole: Array, scaling: Scaling, inside: Array, seasons: int) -> Array:
    """The trend is the whole record's. The means and harmonics are the base period's, once that is out."""
    degree = scaling.terms.degree
    trend = whole[seasons : seasons + degree]
    cycle = np.zeros((len(whole) - degree, len(inside)))
    cycle[:, inside] = Regressors(scaling.season[inside], scaling.courses[inside, degree:]).estimator(seasons)
    cycle -= cycle @ scaling.courses[:, :degree] @ trend
    return np.vstack([cycle[:seasons], trend, cycle[seasons:]])


def shifted(prepared: Prepared, shift: Array) -> Prepared:
    """The same with its means and slopes moved by a shift in preprocessed units."""
    scaling = prepared.scaling
    assert scaling.means is not None
    change = np.divide(shift, scaling.gain, out=np.zeros(shift.shape), where=shift != 0)
    means, slope = np.split(change, [scaling.means.shape[scaling.axis]], scaling.axis)
    moved = None if scaling.slope is None else scaling.slope + slope
    return replace(prepared, scaling=replace(scaling, means=scaling.means + means, slope=moved))


def _shifted_stream(prepared: Prepared, shift: Array) -> Stream:
    return shifted(prepared, shift).stream
