"""The options that both kinds of fit share: flags and penalty factors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import show
from lassoinf._core.problem import Problem
from lassoinf._core.types import Floats
from lassoinf._tables.numeric import as_vector, to_numbers


def flag(value: Any, name: str) -> bool:
    """Check that an option is True or False."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise LassoInfError(f"{name} must be True or False, not {show(value)}.")
    return bool(value)


def with_penalty_factor(problem: Problem, spec: Any) -> "Problem":
    """The same problem with factors from an array, or a mapping from term to factor."""
    if spec is None:
        return problem
    factors = _penalty_factors(problem, spec)
    bad = ~(factors >= 0)
    if bad.any():
        j = int(bad.argmax())
        raise LassoInfError(
            f"penalty_factor must be 0 or more, but is {factors[j]:g} for "
            f"{show(problem.names[j])}. To exclude a term, give it infinity."
        )
    out = np.isinf(factors)
    return replace(
        problem,
        X=np.where(out, 0.0, problem.X) if out.any() else problem.X,
        penalty_factor=np.where(out, 1.0, factors),
        excluded={int(j): problem.X[:, j].copy() for j in np.flatnonzero(out)},
    )


def _penalty_factors(problem: Problem, spec: Any) -> Floats:
    p = problem.X.shape[1]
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
    targets = [problem.columns(term) for term in spec]
    factors = np.ones(p)
    # Widest first, so that a column's own factor overrides that of its term.
    for k in sorted(range(len(targets)), key=lambda k: -len(targets[k])):
        factors[targets[k]] = given[k]
    return factors
