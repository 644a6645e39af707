"""The ways to set the penalty.

A rule is either a value on one of four scales, or a criterion. Leave-one-out and K-fold
cross-validation take the penalty with the least error, or the largest one within a standard error
of that. AIC and BIC minimise

    deviance + c σ² df,    with c = 2 for AIC and c = log n for BIC.
"""

import math
from dataclasses import dataclass

import numpy as np

from lassoinf._core import limits
from lassoinf._core.lazy import lazy
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._engine.interface import ErrorCurve, Model, PathTable
from lassoinf._engine.tuning.crossval import continued, cross_validate, on_grid, random_folds

#: Each criterion's name as an argument, and as a summary shows it.
CRITERIA = {
    "loocv": "leave-one-out CV",
    "loocv_1se": "leave-one-out CV, 1 se",
    "cv": "K-fold CV",
    "cv_1se": "K-fold CV, 1 se",
    "aic": "AIC",
    "bic": "BIC",
}
_LEAVE_ONE_OUT_RULES = ("loocv", "loocv_1se")
_K_FOLD_RULES = ("cv", "cv_1se")


@dataclass(frozen=True, eq=False)
class Folds:
    """What cross-validation holds out."""

    #: Either the number of folds to draw at random, or each case's fold from 0 to K − 1.
    spec: int | Ints
    #: The seed of that draw.
    seed: int
    #: Each case's group, if whole groups are held out.
    groups: Ints | None = None

    def codes(self, n: int) -> Ints:
        """Each case's fold, from 0 to K − 1. With fewer groups than folds, each group is a fold."""
        if not isinstance(self.spec, int):
            return self.spec
        if self.groups is None:
            return random_folds(n, self.spec, self.seed)
        n_groups = self.groups.max() + 1
        fold_of_group = random_folds(n_groups, self.spec, self.seed)
        return fold_of_group[self.groups]

    @property
    def count(self) -> int:
        """The K that was asked for."""
        return self.spec if isinstance(self.spec, int) else int(self.spec.max()) + 1

    @property
    def sets(self) -> Sets | None:
        """What leave-one-out CV holds out: the groups, or None for the single cases."""
        if self.groups is None:
            return None
        return Sets.from_codes(self.groups)

    def take(self, rows: Ints) -> "Folds":
        """The folds for these rows only. Cases that have been given a fold stay together."""
        spec = self.spec
        if isinstance(spec, np.ndarray):
            spec = _renumbered(spec[rows])
        groups = self.groups
        if groups is not None:
            groups = _renumbered(groups[rows])
        return Folds(spec, self.seed, groups)


def _renumbered(codes: Ints) -> Ints:
    """The codes as 0, 1, 2, …, without the gap that a vanished fold or group would leave."""
    _, consecutive_codes = np.unique(codes, return_inverse=True)
    return consecutive_codes


@dataclass(frozen=True)
class Rule:
    """A way to set the penalty."""

    #: One of the `CRITERIA`, or a scale: "lam", "glmnet_lambda", "norm" or "fraction".
    name: str
    #: The penalty on that scale.
    value: float = math.nan
    #: Whether this rule is the default only because leave-one-out CV would be too much work.
    is_fallback: bool = False

    @property
    def title(self) -> str:
        return CRITERIA.get(self.name, f"given {self.name}")

    @property
    def uses_folds(self) -> bool:
        """Whether the rule is K-fold cross-validation."""
        return self.name in _K_FOLD_RULES

    @property
    def cross_validates(self) -> bool:
        """Whether the rule is cross-validation of either kind, and so has an error curve."""
        return self.name in _LEAVE_ONE_OUT_RULES or self.name in _K_FOLD_RULES

    def pick(self, curve: CvCurve | ErrorCurve) -> float:
        """The penalty that such a rule takes from its error curve."""
        if self.name.endswith("_1se"):
            return float(curve.lam_1se)
        return float(curve.lam_min)


@dataclass(frozen=True, eq=False)
class Choice:
    """A penalty, and how it came about."""

    rule: Rule
    folds: Folds
    lam: float
    #: The error curve, if the rule cross-validates.
    curve: CvCurve | ErrorCurve | None = None

    @lazy
    def table(self) -> CvCurve:
        """That curve at its known penalties, which several notes look at."""
        assert self.curve is not None
        return on_grid(self.curve)


# ---- The default rule


def default_rule(model: Model, folds: Folds) -> Rule:
    """Leave-one-out CV, or K-fold CV where that would take too long."""
    if is_slow_to_delete(model, folds, limits.MOST_LOOCV_WORK):
        return Rule("cv", is_fallback=True)
    return Rule("loocv")


def is_slow_to_delete(model: Model, folds: Folds, most_work: float) -> bool:
    """Whether deleting each case or group is more than this work, and not linear in n."""
    n, p = model.problem.X.shape
    set_size = 1 if folds.groups is None else n / (folds.groups.max() + 1)
    has_series = p <= limits.SERIES_COLUMNS and set_size <= limits.SERIES_SET_SIZE
    if model.loss.has_tame_curvature and has_series:
        return False
    return deletion_work(model, folds) > most_work


def deletion_work(model: Model, folds: Folds) -> float:
    """The work of deleting each case or group, if every deletion visits every case.

    In a GLM it may. A least-squares deletion needs no such visit, and its work counts as 0.
    """
    if model.loss.least_squares:
        return 0.0
    n, p = model.problem.X.shape
    n_deletions = n if folds.groups is None else folds.groups.max() + 1
    return float(n_deletions) * n * (p + limits.LIKELIHOOD_COLUMNS)


# ---- Applying a rule


def choose(model: Model, rule: Rule, folds: Folds, sigma2: float | None) -> Choice:
    """Apply a rule. `sigma2` is the user's error variance, if one was given."""
    if not rule.cross_validates:
        return Choice(rule, folds, without_cv(model, rule, sigma2))
    curve: CvCurve | ErrorCurve
    if rule.uses_folds:
        codes = folds.codes(len(model.problem.y))
        curve = cross_validate(model, codes)
        if rule.is_fallback:  # The default goes below glmnet's grid, as leave-one-out CV would.
            curve = continued(model, codes, curve)
    else:
        curve = model.error_curve(folds.sets)
    return Choice(rule, folds, rule.pick(curve), curve)


def without_cv(model: Model, rule: Rule, sigma2: float | None) -> float:
    """The penalty of a rule that does not cross-validate."""
    match rule.name:
        case "lam":
            return rule.value
        case "glmnet_lambda":
            return float(rule.value * glmnet_scale(model.problem))
        case "norm":
            return float(model.penalties.lams_at_norms(np.array([rule.value]))[0])
        case "fraction":
            return float(model.penalties.lams_at_fractions(np.array([rule.value]))[0])
        case "aic":
            return _by_information_criterion(model, 2.0, sigma2)
        case _:
            return _by_information_criterion(model, math.log(model.loss.sample_size), sigma2)


def _by_information_criterion(model: Model, c: float, sigma2: float | None) -> float:
    """The penalty that minimises deviance + c σ² df (Zou, Hastie and Tibshirani, 2007).

    A knot fits better than the segment above it with no more columns, so the minimum is a knot.
    A model without knots is compared on its grid. σ² is held fixed because the usual form, with
    the log of the residual sum of squares, would run to a fit that interpolates wide data.
    """
    cost_per_df = c * (sigma2 or model.variance.sigma2)
    table = model.penalties.table()
    criterion = table.deviance + cost_per_df * _degrees_of_freedom(model, table)
    return float(table.lams[np.argmin(criterion)])


def _degrees_of_freedom(model: Model, table: PathTable) -> Ints | Floats:
    """The number of active columns, or under a ridge penalty the trace of the hat matrix."""
    if model.problem.l1_ratio == 1:
        return table.n_active
    return np.array([model.one_step(lam).df for lam in table.lams.tolist()])
