"""Rankings of the cases, whose leaders are the starting sets of a search for influential sets.

Exchanges only improve a set locally. In a cluster of outliers that mask one another no single
deletion matters much, so a search must start with most of the cluster in hand. Each kind of
ranking here puts some such clusters first that the other kinds miss.

A *ranking* is a value for each case, with the highest first. All is in reduced units.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.least_squares.factor import triangle
from lassoinf._engine.least_squares.local import LocalModel
from lassoinf._engine.search.orders import interleaved, largest_first
from lassoinf._engine.search.tangent import in_reduced_units


class _SingleDeletions(NamedTuple):
    """What deleting each case alone does. It is 0 for a case whose deletion has no solution."""

    change: Floats  # (n,)
    t: Floats  # (n,) the held-out residuals
    #: A row for each case: the move in the fitted values, in orthonormal coordinates.
    moves: Floats


def rankings_by_kind(model: Model, lam: float) -> list[list[Floats]]:
    """Five kinds of ranking. Within each kind the most promising come first."""
    local = model.local_model(lam)
    X = local.reduced.X
    y = local.reduced.y
    singles = _single_deletions(model, lam, local)
    squared_lengths = np.einsum("ij,ij->i", X, X)
    leverage = model.one_step(lam).leverage

    t = singles.t
    extremes = [singles.change, np.abs(t), t, -t, y, -y, squared_lengths, leverage]
    anchors = _anchors(extremes)
    # A fit without any term has no directions, and a design may have no columns.
    return [
        extremes,
        _along_principal_directions(singles.moves) or extremes,
        _by_support_for_columns(local) or extremes,
        _by_nearness_to(anchors, X, y, squared_lengths),
        _by_agreement_with(anchors, singles.moves),
    ]


def _single_deletions(model: Model, lam: float, local: LocalModel) -> _SingleDeletions:
    point = local.point
    deletions = model.delete(Sets.singles(np.arange(len(local.reduced.y))), lam)
    deleted = in_reduced_units(local, deletions, point.active)
    coef_changes = deleted.coefs - point.coefs[deleted.columns]
    coef_changes[deletions.undetermined] = 0.0
    # A move has a part along Q0, and a part XΔb. If X = QR, the coordinates of that are RΔb.
    R = triangle(local.factor.F[:, deleted.columns])
    moves = np.column_stack([-local.reduced.Q0 * deleted.t[:, None], coef_changes @ R.T])
    return _SingleDeletions(np.nan_to_num(deletions.change), deleted.t, moves)


def _along_principal_directions(moves: Floats) -> list[Floats]:
    """The cases' scores on the principal components of their moves.

    Cases that mask one another move the fit the same way (Peña and Yohai, 1995). Their moves may be
    small, so the components are also taken with every move scaled to length 1.
    """
    if moves.size == 0:
        return []
    components: list[Floats] = []
    for matrix in (moves, _unit_rows(moves)):
        _, rising_directions = scipy.linalg.eigh(matrix.T @ matrix)
        leading_directions = rising_directions[:, ::-1][:, : limits.START_DIRECTIONS]
        components.extend((matrix @ leading_directions).T)
    return _from_both_ends(components)


def _by_support_for_columns(local: LocalModel) -> list[Floats]:
    """Each case's term in the correlation of a column with the residual.

    A cluster can hold one column in the model, or keep it out. The columns are those of the highest
    level, as `goals.py` defines it: the largest coefficients, and then the nearest to entering.
    """
    reduced = local.reduced
    point = local.point
    resid = reduced.y - reduced.X @ point.coefs
    levels = np.abs(point.corr + point.coefs) / reduced.pen
    # There are as many columns as principal components.
    columns = largest_first(levels)[: 2 * limits.START_DIRECTIONS]
    return _from_both_ends([reduced.X[:, j] * resid for j in columns])


def _anchors(rankings: list[Floats]) -> Ints:
    """The cases that lead these rankings. Each of them might be one member of a cluster."""
    leaders = [largest_first(ranking)[: limits.START_ANCHORS] for ranking in rankings]
    return interleaved(leaders)[: limits.START_ANCHORS]


def _by_nearness_to(anchors: Ints, X: Floats, y: Floats, squared_lengths: Floats) -> list[Floats]:
    """For each anchor, minus the cases' squared distances from it in X and y, up to a constant."""
    weighted_y = y * np.sqrt(max(X.shape[1] * limits.RESPONSE_SHARE, 1))
    # −‖a − b‖² is 2aᵀb − ‖b‖², less a term that is the same for all cases b.
    nearness = X[anchors] @ X.T + np.outer(weighted_y[anchors], weighted_y)
    nearness *= 2
    nearness -= squared_lengths
    nearness -= weighted_y**2
    # A group is ranked by its total. Centred on the typical case, that does not just reflect size.
    return list(nearness - np.median(nearness, axis=1, keepdims=True))


def _by_agreement_with(anchors: Ints, moves: Floats) -> list[Floats]:
    """For each anchor, how far each case's deletion moves the fit in the anchor's direction."""
    return list(_unit_rows(moves[anchors]) @ moves.T)


def _from_both_ends(rankings: list[Floats]) -> list[Floats]:
    """Each ranking and its reverse, where a cluster could lie at either end."""
    return [sign * ranking for ranking in rankings for sign in (1, -1)]


def _unit_rows(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1.0)
