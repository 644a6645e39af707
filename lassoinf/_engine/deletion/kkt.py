"""The check of a chunk's deleted solutions against the optimality conditions on all columns."""

from typing import NamedTuple

import numpy as np

from lassoinf._engine.model.lasso import Data, Point
from lassoinf._kernels.certificate import Deleted, certify, gather_used, mark_at_risk
from lassoinf._types import Bools, Floats, Ints

# A column this near its bound in a failed deletion is likely to be needed in the next try.
_NEAR = 0.85
# With fewer rows than this, a product with a column is cheaper than proving it needless.
_BOUND_ABOVE = 100


class Verdict(NamedTuple):
    """For each set of a chunk. Only what is `certified` may be used."""

    certified: Bools
    change: Floats  # the squared change in fit
    columns: Ints  # (u,) active in the fit or after any of the deletions
    coefs: Floats  # (sets, u)
    wanted: Ints  # columns that the failed deletions may need


def check(
    data: Data, point: Point, cases: Deleted, watched: Ints, F: Floats, coefs: Floats
) -> Verdict:
    """Judge deletions at `point` by their `coefs` on the `watched` columns, which `F` holds."""
    used, coefs, steps = _on_used_columns(coefs, point.coefs[watched])
    columns, bound = watched[used], point.lam * data.reduced.pen
    pull, tested = _pull(data, point, cases, bound, F, used, columns, steps)
    corr, places = point.corr, columns
    if tested is not None:
        cases = cases._replace(X=cases.X.take(tested, axis=1))
        corr, bound, places = corr[tested], bound[tested], tested.searchsorted(columns)
    certified, (along, change) = np.empty(len(coefs), dtype=bool), np.empty((2, len(coefs)))
    everyone = certify(
        cases, places, coefs, steps, pull, corr, bound, point.tolerance, certified, along, change
    )
    wanted = columns[:0]
    if not everyone:
        wanted = np.flatnonzero((np.abs(pull[~certified]) > _NEAR * bound).any(axis=0))
        wanted = wanted if tested is None else tested[wanted]
    if len(cancelled := np.isnan(change).nonzero()[0]):
        change[cancelled] = ((steps[cancelled] @ F.take(used, axis=1).T) ** 2).sum(axis=1)
    return Verdict(certified, along + change, columns, coefs, wanted)


def _on_used_columns(coefs: Floats, before: Floats) -> tuple[Ints, Floats, Floats]:
    """The columns with any coefficient; the coefficients there; their steps from `before`."""
    used, both = np.empty(len(before), dtype=np.int64), np.empty((2, coefs.size))
    count = gather_used(coefs, before, used, both)
    size, shape = len(coefs) * count, (len(coefs), count)
    return used[:count], both[0, :size].reshape(shape), both[1, :size].reshape(shape)


def _pull(
    data: Data,
    point: Point,
    cases: Deleted,
    bound: Floats,
    F: Floats,
    used: Ints,
    columns: Ints,
    steps: Floats,
) -> tuple[Floats, Ints | None]:
    """The Gram matrix times each step, by the cheapest route; its columns, if some are spared."""
    whole, gram = data.factor.F, data.factor.gram
    if gram is not None:
        return steps @ gram.take(columns, axis=0), None
    (count, u), (r, p), F = steps.shape, whole.shape, F.take(used, axis=1)
    if u * p * (r + count) < count * r * (u + p):
        return steps @ (F.T @ whole), None
    moves = steps @ F.T
    if r > _BOUND_ABOVE:
        risky = np.zeros(p, dtype=bool)
        risky[columns] = True
        mark_at_risk(cases, moves, point.corr, bound, np.empty(p), risky)
        if 3 * len(tested := risky.nonzero()[0]) < 2 * p:
            return moves @ whole.take(tested, axis=1), tested
    return moves @ whole, None
