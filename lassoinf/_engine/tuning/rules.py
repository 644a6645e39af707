"""The ways to set the penalty: a value on one of four scales, or a criterion."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Ints
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._engine.interface import ErrorCurve, Model
from lassoinf._engine.tuning.crossval import cross_validate, random_folds

CRITERIA = {
    "loocv": "leave-one-out CV",
    "loocv_1se": "leave-one-out CV, 1 se",
    "cv": "K-fold CV",
    "cv_1se": "K-fold CV, 1 se",
    "aic": "AIC",
    "bic": "BIC",
}


@dataclass(frozen=True, eq=False)
class Folds:
    """What cross-validation holds out: a number of folds to draw with a seed, or their codes."""

    spec: int | Ints
    seed: int
    groups: Ints | None = None  # each case's, if whole groups are held out

    def codes(self, n: int) -> Ints:
        """Each case's fold, from 0 to K - 1. Groups fewer than the folds are one fold each."""
        if not isinstance(self.spec, int):
            return self.spec
        if self.groups is None:
            return random_folds(n, self.spec, self.seed)
        return random_folds(self.groups.max() + 1, self.spec, self.seed)[self.groups]

    @property
    def sets(self) -> Sets | None:
        """What leave-one-out CV holds out, as `Model.error_curve` takes it."""
        return None if self.groups is None else Sets.from_codes(self.groups)

    def take(self, rows: Ints) -> "Folds":
        """The folds for these rows only."""

        def renumbered(codes: Any) -> Any:
            given = isinstance(codes, np.ndarray)
            return np.unique(codes[rows], return_inverse=True)[1] if given else codes

        return Folds(renumbered(self.spec), self.seed, renumbered(self.groups))


@dataclass(frozen=True)
class Rule:
    """A criterion's name, or a scale (lam, fraction, norm, glmnet_lambda) with a value on it."""

    name: str
    value: float = math.nan
    instead: bool = False  # of leave-one-out CV, which would have been too much work

    @property
    def uses_folds(self) -> bool:
        return self.name in ("cv", "cv_1se")

    @property
    def title(self) -> str:
        return CRITERIA.get(self.name, f"given {self.name}")

    @property
    def validates(self) -> bool:
        return "cv" in self.name

    def pick(self, curve: CvCurve | ErrorCurve) -> float:
        return float(curve.lam_1se if self.name.endswith("_1se") else curve.lam_min)


@dataclass(frozen=True, eq=False)
class Choice:
    """A penalty, and how it came about."""

    rule: Rule
    folds: Folds
    lam: float
    curve: CvCurve | ErrorCurve | None = None  # if the rule is to cross-validate


def pairs_work(model: Model, folds: Folds) -> float:
    """Deletions times n(p + 30) where each must visit every case, as in a GLM; and otherwise 0."""
    n, p = model.problem.X.shape
    deletions = n if folds.groups is None else folds.groups.max() + 1
    return 0.0 if model.loss.least_squares else float(deletions) * n * (p + 30)


def default_rule(model: Model, folds: Folds) -> Rule:
    return (
        Rule("cv", instead=True)
        if pairs_work(model, folds) > limits.MOST_LOOCV_WORK
        else Rule("loocv")
    )


def choose(model: Model, rule: Rule, folds: Folds, sigma2: float | None) -> Choice:
    """Apply a rule. `sigma2` is the user's, if there is one."""
    curve: CvCurve | ErrorCurve
    if rule.uses_folds:
        curve = cross_validate(model, folds.codes(len(model.problem.y)))
    elif rule.validates:
        curve = model.error_curve(folds.sets)
    else:
        return Choice(rule, folds, without_cv(model, rule, sigma2))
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
    cost = 2.0 if rule.name == "aic" else math.log(len(model.problem.y))
    return _best_knot(model, cost * (sigma2 or model.variance.sigma2))


def _best_knot(model: Model, cost: float) -> float:
    """Minimise RSS + cost * (active columns), the criterion of Zou, Hastie and Tibshirani (2007).

    A knot fits better than the segment above it with no more columns, so the minimum is a knot.
    A fixed sigma2 in `cost` keeps it from running to an interpolating fit, as log(RSS) would.
    Other models are compared on their grid, and under a ridge penalty by the hat matrix's trace.
    """
    knots = model.penalties.table()
    df: Any = knots.n_active
    if model.problem.l1_ratio < 1:
        df = np.array([model.one_step(lam).leverage.sum() for lam in knots.lams.tolist()])
    return float(knots.lams[np.argmin(knots.deviance + cost * df)])
