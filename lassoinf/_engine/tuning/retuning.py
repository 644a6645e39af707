"""The rule for the penalty applied again without each set, after Rajaratnam et al. (2019).

Each is a fresh fit. Standardising again moves every knot, so no path can be shared exactly.
What they share is the design, the folds, and the full-data curves that they are compared with.
"""

from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from lassoinf._core.errors import LassoInfError
from lassoinf._core.limits import MIN_ROWS
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.fresh import Fresh, chunks_of_fits, gains_from_threads, kept_rows, trimmed
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._engine.interface import ErrorCurve, Model
from lassoinf._engine.tuning.crossval import cross_validate, on_grid
from lassoinf._engine.tuning.rules import Choice, Folds, Rule, choose, default_rule, without_cv
from lassoinf._runtime.executor import INNER

_FITS = 5  # that cross-validation is taken to cost


class Retuned(NamedTuple):
    """One fresh fit. Integrals are over glmnet's lambda, which does not depend on n."""

    lam: float
    glmnet_lambda: float
    params: Floats
    regpath: float
    cvpath: float
    failure: str = ""


@dataclass(frozen=True, eq=False)
class _Retuning:
    """What a chunk needs beside the data."""

    fresh: Fresh
    rule: Rule
    folds: Folds
    sigma2: float | None
    by_folds: bool  # whether the CV error is the K-fold one
    deviation: Floats  # (p,) of the columns in the full data
    nodes: Floats  # falling glmnet lambdas, over the range of the integrals
    curves: Floats  # (nodes, 1 + p) the full data's CV error and slopes there


def retune(
    model: Model, choice: Choice, sigma2: float | None, sets: Sets
) -> tuple[list[Retuned], Floats]:
    """The fit without each set, and the glmnet lambdas over which the integrals are taken."""
    problem, rule, folds = model.problem, choice.rule, choice.folds
    if not rule.validates:  # AIC and BIC have no error curve of their own
        choice = choose(model, default_rule(model, folds), folds, sigma2)
    curve, folds = choice.curve, replace(folds, spec=folds.codes(len(problem.y)))
    assert curve is not None
    high, low = _near_the_least(on_grid(curve))
    lams = model.penalties.integration_nodes(high, low)
    if isinstance(curve, CvCurve):
        error = cross_validate(model, folds.codes(len(problem.y)), lams).deviance
    else:
        error = curve.evaluate(lams)[0]
    nodes, by_folds = lams / glmnet_scale(problem), choice.rule.uses_folds
    curves = np.column_stack([error, model.coefficients(lams).slopes])
    plan = _Retuning(
        model.fresh, rule, folds, sigma2, by_folds, problem.deviations(), nodes, curves
    )
    each = [sets[k] for k in range(len(sets))]
    with model.executor.task("Choosing the penalty again", len(sets)) as progress:
        chunks = model.executor.map(
            _retune_chunk,
            (problem, plan),
            [each[part] for part in chunks_of_fits(problem, len(sets), _FITS)],
            lambda fits: progress.advance(len(fits)),
            threaded=gains_from_threads(model, choice.lam),
        )
    return list(chain.from_iterable(chunks)), nodes


def _near_the_least(curve: CvCurve) -> tuple[float, float]:
    """The outermost grid points within two standard errors of the least error."""
    best = np.nanargmin(curve.deviance)
    near = np.flatnonzero(curve.deviance <= curve.deviance[best] + 2 * curve.se[best])
    first, last = near[0], near[-1]
    if first == last:  # one point has no width, so its neighbours bound the range
        first, last = max(first - 1, 0), min(last + 1, len(curve.lams) - 1)
    return curve.lams[first], curve.lams[last]


def _retune_chunk(problem: Problem, plan: _Retuning, sets: list[Ints]) -> list[Retuned]:
    fits = []
    for rows in sets:
        try:
            fits.append(_without(problem, plan, rows))
        except LassoInfError as error:
            params = np.full(problem.X.shape[1] + 1, np.nan)
            fits.append(Retuned(np.nan, np.nan, params, np.nan, np.nan, str(error)))
    return fits


def _without(problem: Problem, plan: _Retuning, rows: Ints) -> Retuned:
    folds, n = plan.folds.take(kept_rows(problem, rows)), len(problem.y) - len(rows)
    held = folds.codes(n) if plan.by_folds else folds.groups
    largest = 1 if held is None else np.bincount(held).max(initial=0)
    if n - largest * (largest > 1) < MIN_ROWS:  # as in `trim`, one case can always be held out
        raise LassoInfError("Too few cases are left to cross-validate.")
    model = trimmed(plan.fresh, problem, rows, INNER)
    scale, rule = glmnet_scale(model.problem), plan.rule
    try:
        curve, areas = _compare(model, folds, plan)
        lam = rule.pick(curve) if rule.validates else without_cv(model, rule, plan.sigma2)
    except (
        LassoInfError
    ):  # The nodes may go further down than this path does, and the rule need not.
        lam, areas = choose(model, rule, folds, plan.sigma2).lam, np.full(2, np.nan)
    return Retuned(lam, lam / scale, model.coefficients(np.array([lam])).padded[0], *areas)


def _compare(model: Model, folds: Folds, plan: _Retuning) -> tuple[CvCurve | ErrorCurve, Floats]:
    """A fresh model's error curve, and its `_areas`."""
    n, scale = len(model.problem.y), glmnet_scale(model.problem)
    lams = model.penalties.affordable(plan.nodes) * scale
    curve: CvCurve | ErrorCurve
    if plan.by_folds:
        grid = model.penalties.glmnet_grid()
        both = cross_validate(model, folds.codes(n), np.append(grid, lams))
        curve, error = both.part(slice(len(grid))), both.deviance[len(grid) :]
    else:
        # Naming the single cases spares the graph, which the default search would record.
        curve = model.error_curve(folds.sets or Sets.singles(np.arange(n)))
        error = curve.evaluate(lams)[0]
    values = np.column_stack([error, model.coefficients(lams).slopes])
    if len(lams) < len(plan.nodes):
        own = on_grid(curve)
        inside = (own.lams < lams[0]) & (own.lams > lams[1])
        between = np.column_stack([own.deviance, model.coefficients(own.lams).slopes])[inside]
        lams, values = np.insert(lams, 1, own.lams[inside]), np.insert(values, 1, between, axis=0)
    return curve, _areas(plan, lams / scale, values)


def _areas(plan: _Retuning, nodes: Floats, values: Floats) -> Floats:
    """`regpath` and `cvpath`, by the trapezoidal rule at one fit's falling nodes."""
    place = np.interp(-nodes, -plan.nodes, np.arange(len(plan.nodes)))
    above, below = plan.curves[np.floor(place).astype(int)], plan.curves[np.ceil(place).astype(int)]
    gap = np.abs(values - above - (place % 1)[:, None] * (below - above))
    gaps = np.array([gap[:, 1:] @ plan.deviation, gap[:, 0]])
    return (gaps[:, :-1] + gaps[:, 1:]) / 2 @ (nodes[:-1] - nodes[1:])
