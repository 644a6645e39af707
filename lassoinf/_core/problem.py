"""The validated, immutable regression problem that every later layer reads."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.follow_up import FollowUp
from lassoinf._core.messages import show, suggestion
from lassoinf._core.rows import Rows
from lassoinf._core.types import Floats, Ints


class Layout(Protocol):
    """What the design's columns are called, and how to make them from new data."""

    @property
    def names(self) -> pd.Index:
        """One name per column of the design."""

    @property
    def needs_offset(self) -> bool:
        """Whether the offset came as an argument, so that one given for new data replaces it."""

    def term_columns(self, term: str) -> Ints | None:
        """The columns of a term, or None if there is no such term."""

    def term_names(self) -> Iterable[str]:
        """Names of terms other than `names`, for suggestions."""

    def data_column(self, name: str) -> pd.Series | int:
        """A column of the original data, or its position in the design if that holds it."""

    def new_strata(self, new_data: Any) -> np.ndarray | None:
        """The labels of new rows' strata, if `new_data` holds them as the fitted data did."""

    def encode(self, new_data: Any) -> tuple[Floats, Floats | None, pd.Index]:
        """The design, any offset that they hold, and the labels of new rows."""


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A design and a response with their options. It owns its arrays; treat them as read-only.

    Attributes
    ----------
    X : (n, p) finite float64, in C or Fortran order, without the intercept column
    y, offset, weights : (n,) float64, with weights > 0
    penalty_factor : (p,) float64, finite and >= 0
    family : "gaussian", "binomial" (y is from 0 to 1), "poisson" (y >= 0) or "cox" (y is 1 for
        an event and 0 for censoring, and there is no intercept)
    follow_up : the times and strata of a Cox model
    cluster : the column that the formula names in cluster()
    event : what a binomial y of 1 stands for, in the user's words
    trials : (n,) the trials of a binomial y or the exposures of a Poisson rate, which are part of
        `weights`. None stands for single trials and plain counts
    excluded : the columns with an infinite penalty. As in glmnet their factor counts as 1; in `X`
        they are 0, so no route can select them
    """

    X: Floats
    y: Floats
    offset: Floats
    weights: Floats
    penalty_factor: Floats
    intercept: bool
    standardize: bool
    response_name: str
    formula: str | None
    rows: Rows
    layout: Layout
    family: str = "gaussian"
    l1_ratio: float = 1.0
    event: str | None = None
    excluded: dict[int, Floats] = field(default_factory=dict)
    trials: Floats | None = None
    follow_up: FollowUp | None = None
    cluster: str | None = None

    def __repr__(self) -> str:
        return f"<Problem: {self.X.shape[0]} rows, {self.X.shape[1]} columns>"

    @property
    def index(self) -> pd.Index:
        """The labels of the rows used."""
        return self.rows.index

    @property
    def names(self) -> pd.Index:
        """The names of the columns of `X`."""
        return self.layout.names

    @property
    def n_candidates(self) -> int:
        """The p of the method: the number of columns that are not excluded."""
        return self.X.shape[1] - len(self.excluded)

    @property
    def is_gaussian_lasso(self) -> bool:
        """Whether this is the model of the paper: least squares under an L1 penalty alone."""
        return self.family == "gaussian" and self.l1_ratio == 1

    @property
    def dropped_missing(self) -> pd.Index:
        """The labels of the rows left out for a missing value."""
        return self.rows.labels[self.rows.missing]

    @property
    def dropped_zero_weight(self) -> pd.Index:
        """The labels of the rows left out for a weight of 0."""
        return self.rows.labels[self.rows.zero_weight]

    def deviations(self, columns: Ints | slice = slice(None)) -> Floats:
        """The columns' weighted standard deviations, with glmnet's divisor: the sum of weights."""
        share = self.weights / self.weights.sum()
        X = self.X[:, columns] - self.X[share.argmax(), columns]
        X -= share @ X
        return np.sqrt(np.einsum("i,ij,ij->j", share, X, X))

    def take(self, rows: Any) -> "Problem":
        """The same design on these row positions."""
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            offset=self.offset[rows],
            weights=self.weights[rows],
            trials=None if self.trials is None else self.trials[rows],
            follow_up=None if self.follow_up is None else self.follow_up.take(rows),
            excluded={j: values[rows] for j, values in self.excluded.items()},
            rows=replace(self.rows, used=self.rows.used[rows]),
        )

    def with_response(self, response: Floats) -> "Problem":
        """The same design with another y, or for a Cox model with columns of times and events."""
        if self.follow_up is None:
            return replace(self, y=response)
        stop, events = response.T.copy()
        return replace(self, y=events, follow_up=replace(self.follow_up, stop=stop))

    def positions(self, labels: Any) -> Ints:
        """The row positions of one label or several, in the order given."""
        return self.rows.positions(labels)

    def columns(self, term: Any) -> Ints:
        """The columns of `X` that belong to a term, or the one column of that name."""
        name = str(term)
        if name in self.names:
            return np.array([self.names.get_loc(name)])
        found = self.layout.term_columns(name)
        if found is not None:
            return found
        if name in ("Intercept", "(Intercept)") and self.intercept:
            raise LassoInfError("The intercept is never penalised or selected. Leave it out here.")
        known = [*self.layout.term_names(), *self.names]
        raise LassoInfError(f"The model has no term {show(name)}.{suggestion(name, known)}")


def spare_intercept(names: pd.Index, intercept: bool) -> pd.Index:
    """Quote a data column called Intercept, which would collide with the model's own."""
    if not intercept or "Intercept" not in names:
        return names
    return pd.Index(["`Intercept`" if name == "Intercept" else name for name in names])
