"""Predictions for new rows, and their jackknife+ intervals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.messages import count, mention
from lassoinf._core.types import Floats
from lassoinf._engine.measures.jackknife import jackknife_plus
from lassoinf._intake.new_rows import encode
from lassoinf._results.shared.arguments import check_level, choice
from lassoinf._results.shared.base import series
from lassoinf._results.shared.state import FitState


def predict(
    fit: FitState, params: Floats, own: Callable[[], Floats], new_data: Any, offset: Any, which: Any
) -> pd.Series:
    """See `LassoFit.predict`. `own` gives the linear predictor of the fit's own rows."""
    linear, problem = choice(which, "which", ("mean", "linear")) == "linear", fit.problem
    scaled = (lambda eta: eta) if linear else fit.model.loss.mean
    if new_data is None and offset is None:
        return series(scaled(own()), problem.index, "linear" if linear else "fittedvalues")
    X, offset, index = encode(problem, new_data, offset)
    values = scaled(offset + _linear(X, params))
    if (overflows := np.isinf(values)).any():
        warn(
            f"The prediction overflows for {mention(index[overflows])}. Check the columns and "
            "the offset there: an exposure goes in as its log."
        )
    return series(values, index, problem.response_name)


def _linear(X: Floats, params: Floats) -> Floats:
    """A value that is missing in an unselected column does not matter."""
    used = np.flatnonzero(params[1:])
    return params[0] + X[:, used] @ params[1:][used]


def interval(fit: FitState, new_data: Any, offset: Any, level: Any) -> pd.DataFrame:
    """See `LassoFit.predict_interval`."""
    level, problem, units = check_level(level), fit.problem, fit.units()
    if not fit.model.loss.least_squares:
        raise LassoInfError(
            'predict_interval is for family="gaussian", since it adds residuals to predictions. '
            "For a probability or a mean count, use predict."
        )
    own = new_data is None and offset is None
    X, offset, index = (
        (problem.X, problem.offset, problem.index) if own else encode(problem, new_data, offset)
    )
    deletions = fit.delete_each(units)
    warn(*units.notes(deletions.caveats, "its residual counts as infinite in the intervals"))
    ends = jackknife_plus(deletions, X, level, fit.model.executor)
    if np.isinf(ends).any():
        warn(
            f"The intervals are infinite: {count((~deletions.undetermined).sum(), units.noun)} "
            f"with a leave-out residual cannot support the level {level:g}. Use a lower one."
        )
    values = np.column_stack([_linear(X, fit.params), ends]) + offset[:, None]
    # The ends also need the columns that some deletion selects.
    gaps = np.isnan(X)
    for _, places, coefs in deletions.blocks() if gaps.any() else ():
        used = places[(places > 0) & (np.nan_to_num(coefs) != 0).any(axis=0)] - 1
        values[gaps[:, used].any(axis=1), 1:] = np.nan
    return pd.DataFrame(values, index.view(), ["fit", "lower", "upper"])
