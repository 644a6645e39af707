"""The ways to set the penalty: a value on one of four scales, or a criterion."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lassoinf._engine.interface import Model
from lassoinf._engine.penalty.crossval import cross_validate, random_folds
from lassoinf._engine.penalty.scales import glmnet_scale, lams_at_fractions, lams_at_norms
from lassoinf._types import Ints

CRITERIA = {
    "loocv": "leave-one-out CV",
    "loocv_1se": "leave-one-out CV, 1 se",
    "cv": "K-fold CV",
    "cv_1se": "K-fold CV, 1 se",
    "aic": "AIC",
    "bic": "BIC",
}
#: The most `pairs_work` for which leave-one-out CV is the default: about half a minute.
MOST_LOOCV_WORK = 2e9


@dataclass(frozen=True, eq=False)
class Folds:
    """A number of folds to draw with a seed, or each case's fold as a code."""

    spec: int | Ints
    seed: int

    def codes(self, n: int) -> Ints:
        """Each case's fold, from 0 to K - 1."""
        return random_folds(n, self.spec, self.seed) if isinstance(self.spec, int) else self.spec

    def take(self, rows: Ints) -> "Folds":
        """The folds for these rows only."""
        if isinstance(self.spec, int):
            return self
        return replace(self, spec=np.unique(self.spec[rows], return_inverse=True)[1])


@dataclass(frozen=True)
class Rule:
    """A criterion's name, or a scale (lam, fraction, norm, glmnet_lambda) with a value on it."""

    name: str
    value: float = math.nan
    instead: bool = False  # of leave-one-out CV, which would have been too much work

    @property
    def uses_folds(self) -> bool:
        return self.name in ("cv", "cv_1se")


def pairs_work(model: Model) -> float:
    """n²(p + 30) where each deletion must visit every case, as in a GLM; and otherwise 0."""
    n, p = model.problem.X.shape
    return 0.0 if model.family.linear else float(n) ** 2 * (p + 30)


def default_rule(model: Model) -> Rule:
    return Rule("cv", instead=True) if pairs_work(model) > MOST_LOOCV_WORK else Rule("loocv")


def choose_lam(model: Model, rule: Rule, folds: Folds, sigma2: float | None) -> float:
    """The penalty that a rule gives. `sigma2` is the user's, if there is one."""
    match rule.name:
        case "lam":
            return rule.value
        case "glmnet_lambda":
            return float(rule.value * glmnet_scale(model.problem))
        case "norm":
            return float(lams_at_norms(model, np.array([rule.value]))[0])
        case "fraction":
            return float(lams_at_fractions(model, np.array([rule.value]))[0])
        case "aic" | "bic":
            cost = 2.0 if rule.name == "aic" else math.log(len(model.problem.y))
            return _best_knot(model, cost * (sigma2 or model.variance.sigma2))
    n = len(model.problem.y)
    curve = cross_validate(model, folds.codes(n)) if rule.uses_folds else model.error_curve()
    return float(curve.lam_1se if rule.name.endswith("_1se") else curve.lam_min)


def _best_knot(model: Model, cost: float) -> float:
    """Minimise RSS + cost * (active columns), the criterion of Zou, Hastie and Tibshirani (2007).

    A knot fits better than the segment above it with no more columns, so the minimum is a knot.
    A fixed sigma2 in `cost` keeps it from running to an interpolating fit, as log(RSS) would.
    Other models are compared on their grid, and under a ridge penalty by the hat matrix's trace.
    """
    knots = model.table()
    df: Any = knots.n_active
    if model.problem.l1_ratio < 1:
        df = np.array([model.one_step(lam).leverage.sum() for lam in knots.lams.tolist()])
    return float(knots.lams[np.argmin(knots.deviance + cost * df)])
