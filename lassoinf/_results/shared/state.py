"""What the results of one fit share. It is internal, so they may all read it."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core import limits
from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._engine.interface import Deletions, Model, Variance
from lassoinf._engine.measures.clean import Simulation
from lassoinf._engine.measures.collinear import collinear_sets, interpolates
from lassoinf._engine.tuning.rules import Folds, choose, default_rule
from lassoinf._results.shared.arguments import whole
from lassoinf._results.shared.base import frame, series
from lassoinf._results.shared.labelling import Labelling, Said
from lassoinf._results.shared.notes import INTERPOLATES, NO_VARIANCE, not_unique_note
from lassoinf._results.shared.units import Partition


@dataclass(eq=False)
class FitState(Labelling):
    """A model at one penalty. Its values are computed on first use."""

    model: Model
    lam: float
    given_sigma2: float | None = None
    groups: Partition | None = None  # the fit's own, which are the default of every `groups=`
    said: Said = field(default_factory=Said)

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @property
    def nobs(self) -> int:
        return len(self.problem.y)

    @property
    def glmnet_lambda(self) -> float:
        return float(self.lam / glmnet_scale(self.problem))

    @property
    def fraction(self) -> float:
        return float(self.model.penalties.fractions_at(np.array([self.lam]))[0])

    @property
    def penalties(self) -> dict[str, float]:
        """The penalty on each scale that this model has."""
        found = {"lam": self.lam, "glmnet_lambda": self.glmnet_lambda}
        return found | self.model.penalties.other_scales(self.lam)

    @property
    def variance(self) -> Variance:
        return Variance(self.given_sigma2, "given") if self.given_sigma2 else self.model.variance

    @property
    def sigma2(self) -> float:
        return self.variance.sigma2

    @property
    def rsquared(self) -> float:
        model, total = self.model, self.model.null_deviance
        if total <= self.nobs * model.noise:
            return np.nan
        return float(1 - model.deviance(self.lam) / total) if self.n_active else 0.0

    @lazy
    def params(self) -> Floats:
        """The engine's coefficients, which start with an intercept even if there is none."""
        return self.model.coefficients(np.array([self.lam])).padded[0]

    @lazy
    def resid(self) -> Floats:
        return self.model.resid(self.lam)

    @property
    def n_active(self) -> int:
        return int(np.count_nonzero(self.params[1:]))

    @lazy
    def param_names(self) -> pd.Index:
        names = self.problem.names
        return pd.Index(["Intercept", *names.tolist()]) if self.problem.intercept else names

    def params_series(self, params: Floats) -> pd.Series:
        return series(params[1 - self.problem.intercept :], self.param_names, "params")

    def params_frame(self, params: Floats, index: pd.Index) -> pd.DataFrame:
        return frame(params[:, 1 - self.problem.intercept :], index, self.param_names)

    def linear_without(self, params: Floats, rows: Ints, omega: float) -> Floats:
        """The linear predictor of all cases, once the weights of `rows` are times omega."""
        problem, weights, columns = self.problem, self.problem.weights.copy(), params[1:] != 0
        weights[rows] *= omega
        X, slopes = problem.X[:, columns], params[1:][columns]
        if not problem.intercept:
            return problem.offset + X @ slopes
        # The intercept would cancel against columns with large means, so solve for it afresh.
        eta = problem.offset + (X - X[weights.argmax()]) @ slopes
        if np.isnan(params).any():
            return np.full(self.nobs, np.nan)
        kept = np.flatnonzero(weights > 0)
        loss = self.model.loss.take(kept).reweighted(weights[kept])
        return eta + loss.best_intercept(eta[kept])

    def not_unique(self) -> list[str]:
        """A note, if the coefficients may not be unique."""
        if not self.model.maybe_not_unique(self.lam):
            return []
        saturated = self.lam == 0 and interpolates(self.model)
        if saturated:
            return [INTERPOLATES]
        return [not_unique_note(self.problem, collinear_sets(self.model, self.lam))]

    @lazy
    def _deletions(self) -> dict[bool, Deletions]:
        return {}

    def delete_each(self, units: Partition) -> Deletions:
        """Those of the cases and of the fit's own groups are kept."""
        kept = self._deletions if units in (self.cases, self.groups) else {}
        if units.grouped not in kept:
            kept[units.grouped] = self.model.delete(units.sets, self.lam)
        return kept[units.grouped]

    @property
    def is_large(self) -> bool:
        """Whether some tens of fresh fits take seconds."""
        n, p = self.problem.X.shape
        return n * p * min(n, p) > limits.LARGE_SIMULATION

    def simulation(self, seed: Any) -> Simulation:
        """Draws are about this fit, or about the default one if that shrinks less.

        They are shrunk again, so about an underfitted mean they would have too little influence.
        """
        model, lam, folds, seed = self.model, self.lam, Folds(10, 0), whole(seed, "seed", 0)
        # The default fit is slow on a large problem, and not needed if this one leaves only noise.
        noise = self.sigma2 * (self.nobs - self.n_active) * model.loss.least_squares
        if lam and not (self.is_large and model.deviance(lam) <= noise):
            with suppress(LassoInfError):
                lam = min(lam, choose(model, default_rule(model, folds), folds, None).lam)
        return Simulation(model, self.lam, model.linear(lam), self.sigma2, seed)

    @property
    def n_params(self) -> int:
        return max(self.problem.n_candidates + self.problem.intercept, 1)

    def checked_sigma2(self) -> float:
        """sigma2 as a divisor: NaN, with the reason, where it is 0."""
        if self.sigma2 > 0:
            return self.sigma2
        warn(NO_VARIANCE)
        return np.nan

    def distance(self, change: Any) -> Any:
        """Cook's distance, from a squared change in fit."""
        return change / (self.n_params * self.checked_sigma2())

    def shown(self, name: str = "Cook's distance") -> tuple[float, str]:
        """The divisor and the name of distances in plots and summaries, which need no sigma2."""
        if self.sigma2 > 0:
            return self.n_params * self.sigma2, name
        return 1.0, "Squared change in fit"
