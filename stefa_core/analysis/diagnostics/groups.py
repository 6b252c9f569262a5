"""Groups in Γ, and the unused covariates that tell them apart. These are hints, not proof."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from stefa_core.analysis.arguments import at_least
from stefa_core.analysis.store import Stored
from stefa_core.cube.covariates import is_numeric, usable
from stefa_core.engine.kriging.neighbours import nearest
from stefa_core.engine.tensor import Array, unfold
from stefa_core.engine.threads import one_blas_thread
from stefa_core.errors import InputError
from stefa_core.results import Results

GROUPS = Stored("residual_groups")
_MOST_CLUSTERED = 1500
_ONE_BY_ONE = 30
# Under a light penalty, text with many categories wins by fitting noise.
_PENALTY = 10
_MOST_TESTED = 150
_OUTLYING_SHARE = 0.05
_DRAWS = 59


@GROUPS
def residual_groups(model: Results, mode: str, count: int = 4, seed: int = 0) -> xr.Dataset:
    """Spectral clustering of the rows of Γ, and recursive feature elimination over unused covariates.

    Parameters
    ----------
    model : Model
    mode : str
        A mode with covariates.
    count : int
        How many groups, from 2 up.
    seed : int

    Returns
    -------
    xarray.Dataset
        ``group`` runs along the mode, from 1, largest group first. Along ``covariate``, best first:
        ``separation``, the fraction of its variance that lies between the groups, and whether it is
        ``complete``, so that it could join the model. The rows are always split as asked, so ``p_value``
        says whether there are any groups: whether some split into ``count`` or fewer is tighter than an
        even cloud of rows would give. ``clearest_count`` is the number of groups in the tightest.

    Examples
    --------
    >>> found = stefa.residual_groups(stefa.fit("sample_data/stations.csv"), "location", count=3)
    >>> sorted(set(found["group"].values.tolist()))
    [1, 2, 3]
    """
    gamma = model.loadings(mode, "residual").values
    if at_least("The number of groups", count, 2) > len(gamma) // 2 or np.abs(gamma).max() < 1e-9:
        raise InputError(
            f"Γ of {mode} is zero, or has too few rows for {count} groups. Lower J, or ask for fewer."
        )
    # Each factor counts by its strength, so that the noise of weak ones does not make the groups.
    left, strength, _ = np.linalg.svd(unfold(model.arrays.core, model.axis(mode)), full_matrices=False)
    table = pd.DataFrame() if model.run is None else model.run.plan.candidates[mode]
    table = table[
        [name for name in usable(table, complete=False) if name not in model.covariates[mode].columns]
    ]
    with one_blas_thread():
        points = gamma @ left * strength
        group = _cluster(points, count, seed)
        p_value, clearest = _any_groups(points, count, seed)
        ranked = _eliminate(table, group)
    found = {
        "group": (mode, group),
        "p_value": p_value,
        "clearest_count": clearest,
        "separation": ("covariate", np.array(list(ranked.values()), dtype=float)),
        "complete": ("covariate", np.isin(list(ranked), usable(table))),
    }
    return xr.Dataset(
        found, {mode: model.layout[mode].values, "covariate": np.array(list(ranked), dtype=str)}
    )


def _cluster(points: Array, count: int, seed: int) -> Array:
    from sklearn.cluster import SpectralClustering

    sample = np.sort(np.random.default_rng(seed).permutation(len(points))[:_MOST_CLUSTERED])
    scaled = points[sample] / np.sqrt(points.var(axis=0).sum())
    # Heavy tails keep an outlier attached, where a Gaussian would make it a group of one.
    affinity = 1 / (1 + 4 * ((scaled[:, None] - scaled) ** 2).sum(axis=2))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Number of distinct clusters")
        labels = SpectralClustering(count, affinity="precomputed", random_state=seed).fit_predict(affinity)
    labels = labels[nearest(points[sample], points, 1)[1][:, 0]]
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels] + 1


def _any_groups(points: Array, most: int, seed: int) -> tuple[float, int]:
    """The p-value of the tightest split into 2 to ``most`` groups, and its number of groups.

    A split scores the sum of squares that Ward's clustering leaves within groups, over that with one group
    fewer. The null is uniform with the points' own covariance, the single cloud that splits most easily.
    """
    from scipy.cluster.hierarchy import ward

    random = np.random.default_rng(seed)
    points = random.permutation(points)[:_MOST_TESTED]
    # A few outliers, as skewed data have, are no group.
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    points = points[np.argsort(distances)[: len(points) - int(_OUTLYING_SHARE * len(points))]]
    most = min(most, len(points) // 2)
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    clouds = [points, *(spreads * random.random((_DRAWS, len(points), len(spreads))))]

    # Each of Ward's merges adds half its squared height to the sum of squares within groups.
    within = np.array([np.cumsum(ward(cloud)[:, 2] ** 2)[::-1][:most] for cloud in clouds])
    gains = -np.diff(np.log(within + 1e-12 * within[:, :1] + 1e-300))
    scores = (gains - gains[1:].mean(axis=0)) / np.maximum(gains[1:].std(axis=0), 1e-12)
    best = scores.max(axis=1)
    return float(np.mean(best >= best[0])), int(scores[0].argmax()) + 2


def _features(column: pd.Series) -> Array:
    """Standardised columns for one covariate; a missing value sits at the middle."""
    if is_numeric(column):
        column = column.astype(float).replace([np.inf, -np.inf], np.nan)
        values = column.fillna(column.median()).to_numpy()[:, None]
    else:
        values = pd.get_dummies(column.astype("string")).to_numpy(float)
    values = values - values.mean(axis=0)
    return np.asarray(values / np.sqrt(values.var(axis=0).sum()))


def _eliminate(table: pd.DataFrame, group: Array) -> dict[str, float]:
    """Covariates in the reverse order of their elimination, each with its separation."""
    from sklearn.linear_model import RidgeClassifier

    features = {str(name): _features(column) for name, column in table.items()}
    left, dropped = list(features), []
    # The columns of a text covariate must leave together, which scikit-learn's own RFE cannot do.
    while len(left) > 1 and group.max() > 1:
        fitted = RidgeClassifier(alpha=_PENALTY * len(group)).fit(
            np.hstack([features[name] for name in left]), group
        )
        starts = np.cumsum([0, *(features[name].shape[1] for name in left[:-1])])
        weight = np.add.reduceat((np.atleast_2d(fitted.coef_) ** 2).sum(axis=0), starts)
        weakest = [
            left[at] for at in np.argsort(weight)[: 1 if len(left) <= _ONE_BY_ONE else len(left) // 10]
        ]
        dropped += weakest
        left = [name for name in left if name not in weakest]

    def separation(values: Array) -> float:
        return float(
            sum(np.mean(group == g) * np.sum(values[group == g].mean(axis=0) ** 2) for g in set(group))
        )

    return {name: separation(features[name]) for name in left + dropped[::-1]}
