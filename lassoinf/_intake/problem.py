"""The validated, immutable regression problem that every later layer reads."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lassoinf._errors import LassoInfError
from lassoinf._intake.frames import as_frame, locate
from lassoinf._intake.messages import show, suggestion
from lassoinf._intake.numeric import as_offset, as_vector, to_numbers
from lassoinf._intake.rows import Rows, refuse_infinite, surely_finite
from lassoinf._types import Floats, Ints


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
    family : "gaussian", "binomial" (y is from 0 to 1) or "poisson" (y >= 0)
    event : what a binomial y of 1 stands for, in the user's words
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
    _rows: Rows
    _layout: Layout
    family: str = "gaussian"
    l1_ratio: float = 1.0
    event: str | None = None
    excluded: dict[int, Floats] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Problem: {self.X.shape[0]} rows, {self.X.shape[1]} columns>"

    @property
    def index(self) -> pd.Index:
        """The labels of the rows used."""
        return self._rows.index

    @property
    def names(self) -> pd.Index:
        """The names of the columns of `X`."""
        return self._layout.names

    @property
    def n_candidates(self) -> int:
        """The p of the method: the number of columns that are not excluded."""
        return self.X.shape[1] - len(self.excluded)

    @property
    def dropped_missing(self) -> pd.Index:
        """The labels of the rows left out for a missing value."""
        return self._rows.labels[self._rows.missing]

    @property
    def dropped_zero_weight(self) -> pd.Index:
        """The labels of the rows left out for a weight of 0."""
        return self._rows.labels[self._rows.zero_weight]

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
            excluded={j: values[rows] for j, values in self.excluded.items()},
            _rows=replace(self._rows, used=self._rows.used[rows]),
        )

    def encode(self, new_data: Any, offset: Any = None) -> tuple[Floats, Floats, pd.Index]:
        """The design, offset and labels of new rows, with NaN where a needed value is missing.

        `offset` is added to the formula's own. A model fitted with an offset array needs it.
        """
        X, own, index = self._layout.encode(new_data)
        if self._layout.needs_offset and offset is None and own is None:
            raise LassoInfError("The model has an offset, so pass offset= for the new rows too.")
        if own is None or (self._layout.needs_offset and offset is not None):
            own = np.zeros(len(X))
        if isinstance(offset, str):
            frame = as_frame(new_data, "new_data")
            offset = frame.iloc[:, locate(frame, offset, "new_data")]
        if offset is not None:
            labelled = isinstance(new_data, pd.DataFrame)
            own = own + as_offset(offset, len(X), index if labelled else None)
        for part in (X, lambda j: f"Column {show(self.names[j])}"), (own, lambda _: "The offset"):
            if not surely_finite(part[0]):
                refuse_infinite(part, index)
        return X, own, index

    def positions(self, labels: Any) -> Ints:
        """The row positions of one label or several, in the order given."""
        return self._rows.positions(labels)

    def grouping(self, spec: Any) -> tuple[Ints, pd.Index]:
        """Each row's group as a code, and the groups' labels, sorted where they can be.

        `spec` is the name of a column of the data, or one label per case.
        """
        name = spec if isinstance(spec, str | int | np.integer) else getattr(spec, "name", None)
        values = self.per_case(spec, "The grouping")
        if isinstance(values, pd.arrays.NumpyExtensionArray):  # pandas fails to sort these
            values = np.asarray(values)
        codes, labels = _factorize(values)
        if (codes < 0).any():
            case = show(self.index[int(codes.argmin())])
            raise LassoInfError(f"The group of case {case} is missing. Give every case a group.")
        if isinstance(labels.dtype, pd.CategoricalDtype):
            labels = np.asarray(labels)
        return codes, pd.Index(labels, name=name)

    def per_case(self, spec: Any, what: str) -> Any:
        """The values of the rows used, from a column's name or from one value per row."""
        if isinstance(spec, bool):
            raise LassoInfError(
                f"{what} must be a column's name or one label per case, not {spec}."
            )
        if not isinstance(spec, str | int | np.integer):
            return self._rows.select(spec, what)
        try:
            return self._data_column(str(spec))
        except LassoInfError:
            if spec not in self.index.names:
                raise
            return self.index.get_level_values(self.index.names.index(spec)).array

    def _data_column(self, name: str) -> Any:
        column = self._layout.data_column(name)
        if isinstance(column, pd.Series):
            return column.array[self._rows.used]
        values = self.excluded.get(column, self.X[:, column])
        whole = (values == np.rint(values)).all() and np.abs(values).max() < 2**53
        return values.astype(np.int64) if whole else values

    def columns(self, term: Any) -> Ints:
        """The columns of `X` that belong to a term, or the one column of that name."""
        name = str(term)
        if name in self.names:
            return np.array([self.names.get_loc(name)])
        found = self._layout.term_columns(name)
        if found is not None:
            return found
        if name in ("Intercept", "(Intercept)") and self.intercept:
            raise LassoInfError("The intercept is never penalised or selected. Leave it out here.")
        known = [*self._layout.term_names(), *self.names]
        raise LassoInfError(f"The model has no term {show(name)}.{suggestion(name, known)}")

    def with_penalty_factor(self, spec: Any) -> "Problem":
        """The same problem with factors from an array, or a mapping from term to factor."""
        if spec is None:
            return self
        factors = self._penalty_factors(spec)
        bad = ~(factors >= 0)
        if bad.any():
            j = int(bad.argmax())
            raise LassoInfError(
                f"penalty_factor must be 0 or more, but is {factors[j]:g} for "
                f"{show(self.names[j])}. To exclude a term, give it infinity."
            )
        out = np.isinf(factors)
        return replace(
            self,
            X=np.where(out, 0.0, self.X) if out.any() else self.X,
            penalty_factor=np.where(out, 1.0, factors),
            excluded={int(j): self.X[:, j].copy() for j in np.flatnonzero(out)},
        )

    def _penalty_factors(self, spec: Any) -> Floats:
        p = self.X.shape[1]
        if isinstance(spec, pd.Series) and not spec.index.equals(pd.RangeIndex(p)):
            if not spec.index.is_unique:
                raise LassoInfError("penalty_factor names a term twice. Name each term once.")
            spec = spec.to_dict()
        if not isinstance(spec, Mapping):
            factors = to_numbers(as_vector(np.atleast_1d(spec), "penalty_factor"), "penalty_factor")
            if len(factors) != p:
                raise LassoInfError(
                    f"penalty_factor has {len(factors):,} values, but the design has {p:,} columns "
                    "besides the intercept. Give one per column, or a dict from term to factor."
                )
            return factors
        values = np.fromiter(spec.values(), dtype=object, count=len(spec))
        given = to_numbers(values, "penalty_factor", pd.Index(list(spec)))
        targets = [self.columns(term) for term in spec]
        factors = np.ones(p)
        # Widest first, so that a column's own factor overrides that of its term.
        for k in sorted(range(len(targets)), key=lambda k: -len(targets[k])):
            factors[targets[k]] = given[k]
        return factors


def _factorize(values: Any) -> tuple[Ints, Any]:
    for sort in (True, False):  # labels of mixed types have no order
        with suppress(TypeError):
            return pd.factorize(values, sort=sort)
    raise LassoInfError("A group's label must be a number, text or a tuple, not a list or a set.")


def flag(value: Any, name: str) -> bool:
    """Check that an option is True or False."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise LassoInfError(f"{name} must be True or False, not {show(value)}.")
    return bool(value)


def spare_intercept(names: pd.Index, intercept: bool) -> pd.Index:
    """Quote a data column called Intercept, which would collide with the model's own."""
    if not intercept or "Intercept" not in names:
        return names
    return pd.Index(["`Intercept`" if name == "Intercept" else name for name in names])
