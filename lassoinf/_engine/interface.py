"""The seam between the results and the engine. Everything here is in the data's units.

A family implements `Model`. Results, penalty rules and searches use nothing else of it.
*Params* are p + 1 coefficients with the intercept first, which is 0 in a model that has none.
A *change* is the numerator of Cook's distance, Σ wᵢV(μ̂ᵢ)(η̂ᵢ − η̂ᵢ⁽⁻ˢ⁾)² over all the cases.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from lassoinf._core.caveats import Caveats
from lassoinf._core.lazy import lazy
from lassoinf._core.problem import Problem
from lassoinf._core.sets import Sets
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._engine.homotopy.lasso import Lasso, PathTable
from lassoinf._engine.losses.likelihood import Family
from lassoinf._runtime.executor import Executor


class OneStep(NamedTuple):
    """What a Newton step on the full-data active set needs of each case. H is the hat matrix."""

    leverage: Floats  # Hₖₖ
    spread: Floats  # (H²)ₖₖ, which is Hₖₖ without a ridge penalty
    resid: Floats  # Pearson's, (y − μ)√(w / V)


class Variance(NamedTuple):
    sigma2: float  # exactly 0 if it is no more than rounding
    method: str


@dataclass(eq=False)
class Deletions(ABC):
    """Each of some sets deleted in turn, at one penalty."""

    problem: Problem
    sets: Sets
    change: Floats  # (sets,) NaN where there is no solution
    press: Floats  # the deleted cases' residuals from the fit without them, like `sets.rows`
    caveats: Caveats
    route: Ints  # (sets,) how each was solved, in the family's own code

    @abstractmethod
    def blocks(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Numbers of sets, positions in params, and their values. All other params are 0."""

    @property
    def linear(self) -> Floats:
        """The deleted cases' linear predictors, like `press`."""
        return self.problem.y[self.sets.rows] - self.press

    @property
    def deviance(self) -> Floats:
        """Their deviances at weight 1."""
        return self.press**2

    @property
    def undetermined(self) -> Bools:
        return np.isnan(self.change)

    @lazy
    def selected(self) -> Ints:
        """The penalised columns that are active after any of the deletions."""
        used = np.zeros(len(self.problem.penalty_factor) + 1, dtype=bool)
        for _, places, values in self.blocks():
            used[places] |= values.any(axis=0)
        return np.flatnonzero(used[1:] & (self.problem.penalty_factor > 0))

    def params(self, places: Ints | None = None, signs: bool = False) -> Any:
        """(sets, len(places)), by default all; or their signs, in an eighth of the memory."""
        every = np.arange(len(self.problem.penalty_factor) + 1)
        places, where = every if places is None else places, np.full(len(every), -1)
        where[places] = np.arange(len(places))
        params = np.zeros((len(self.sets), len(places)), dtype=np.int8 if signs else float)
        for numbers, own, values in self.blocks():
            # Places that are not wanted go to a last, spare column.
            block = np.zeros((len(numbers), len(places) + 1), dtype=params.dtype)
            block[:, where[own]] = np.sign(values) if signs else values
            params[numbers] = block[:, :-1]
        params[self.undetermined] = 0 if signs else np.nan
        return params


class WeightPath(Protocol):
    """The solution as a common weight ω on some cases goes from 1 to 0."""

    @property
    def omega(self) -> Floats:
        """The breakpoints, from 1 to 0."""

    @property
    def events(self) -> list[tuple[float, int, int]]:
        """Each ω, column, and +1 if it enters or -1 if it leaves."""

    @property
    def sensitivity(self) -> Floats:
        """The derivative of the fitted values in ω, at ω = 1."""

    def params(self, omega: float) -> Floats: ...

    def change(self, omega: float) -> float: ...

    def caveats(self, omega: float) -> Caveats: ...


class ErrorCurve(Protocol):
    """The weighted mean deviance of each set's prediction from the fit without it."""

    @property
    def stopped_at(self) -> float | None:
        """Where the search ended; None if it reached λ = 0 or the end of the grid."""

    @property
    def searched(self) -> Floats:
        """(k, 2) the ranges of λ from high to low, or single penalties, where errors were found."""

    @property
    def lam_min(self) -> float: ...

    @property
    def lam_1se(self) -> float: ...

    @property
    def lams(self) -> Floats:
        """A decreasing grid on which to show the curve, with both chosen penalties in it."""

    def evaluate(self, lams: Floats) -> tuple[Floats, Floats, Caveats]:
        """The error and its standard error at any penalties, also beyond `stopped_at`."""

    def mse(self, lams: Floats) -> Floats:
        """The weighted mean squared error on the scale of the mean."""


class Model(Protocol):
    """One family's penalised regression on one problem."""

    problem: Problem
    executor: Executor
    scale: Floats  # (p,) the sⱼ of the objective
    lam_max: float
    family: Family
    piecewise: bool  # whether the path is linear between knots, as only the Gaussian Lasso's is

    # ---- The family

    @property
    def fresh(self) -> Callable[[Problem, Executor], "Model"]:
        """Makes the same kind of model on other cases. It holds no data, for a cluster's sake."""

    @property
    def null_deviance(self) -> float:
        """What the offset and the intercept alone leave."""

    @property
    def variance(self) -> Variance:
        """The dispersion, which does not depend on the penalty."""

    @property
    def noise(self) -> float:
        """The dispersion that rounding alone can leave."""

    # ---- The solution at λ

    def params(self, lams: Floats) -> Floats:
        """(len(lams), p + 1)"""

    def linear(self, lam: float) -> Floats:
        """The linear predictor, with the offset."""

    def resid(self, lam: float) -> Floats: ...

    def deviance(self, lam: float) -> float: ...

    def maybe_not_unique(self, lam: float) -> bool: ...

    def one_step(self, lam: float) -> OneStep: ...

    def table(self, down_to: float = 0.0) -> PathTable:
        """The path as far as the first knot at or below `down_to`, or as can be verified.

        A path without knots is given on glmnet's whole grid.
        """

    def quadratic(self, lam: float) -> Lasso:
        """The least-squares Lasso with this solution and curvature at `lam`, for guesses."""

    # ---- These sets deleted at λ

    def delete(self, sets: Sets, lam: float) -> Deletions: ...

    def deleter(self, lam: float) -> Callable[[Sets], Deletions]:
        """`delete`, for a search that calls it many times. It may keep work between calls."""

    def flops(self, size: int, lam: float) -> float:
        """About what it costs to delete one set of this size."""

    def down_weight(self, rows: Ints, lam: float) -> WeightPath: ...

    # ---- These sets over a range of λ

    def changes(self, sets: Sets, lams: Floats) -> tuple[Floats, Caveats]:
        """(sets, len(lams))"""

    def error_curve(self, sets: Sets | None = None, full: bool = False) -> ErrorCurve:
        """By default of the single cases. With `full` it never stops early."""

    def deleted_paths(self, rows: Ints, down_to: float) -> list[tuple[Floats, Ints, Floats]]:
        """For each of these cases that has a solution: knots, columns and their coefficients."""

    def floor(self) -> float:
        """Where a default grid ends: 0, or where the leave-one-out search leaves the paths."""
