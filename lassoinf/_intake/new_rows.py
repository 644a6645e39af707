"""New data become rows of a fitted problem's design."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import listing, show
from lassoinf._core.problem import Problem
from lassoinf._core.types import Floats, Ints
from lassoinf._intake.screening import refuse_infinite, surely_finite
from lassoinf._intake.survival_arrays import strata_of_rows
from lassoinf._tables.frames import as_frame, locate
from lassoinf._tables.numeric import as_offset


def encode(problem: Problem, new_data: Any, offset: Any = None) -> tuple[Floats, Floats, pd.Index]:
    """The design, offset and labels of new rows, with NaN where a needed value is missing.

    `offset` is added to the formula's own. A model fitted with an offset array needs it.
    """
    X, own, index = problem.layout.encode(new_data)
    if problem.layout.needs_offset and offset is None and own is None:
        raise LassoInfError("The model has an offset, so pass offset= for the new rows too.")
    if own is None or (problem.layout.needs_offset and offset is not None):
        own = np.zeros(len(X))
    if isinstance(offset, str):
        frame = as_frame(new_data, "new_data")
        offset = frame.iloc[:, locate(frame, offset, "new_data")]
    if offset is not None:
        labelled = isinstance(new_data, pd.DataFrame)
        own = own + as_offset(offset, len(X), index if labelled else None)
    for part in (X, lambda j: f"Column {show(problem.names[j])}"), (own, lambda _: "The offset"):
        if not surely_finite(part[0]):
            refuse_infinite(part, index)
    return X, own, index


def encode_strata(problem: Problem, new_data: Any, strata: Any, index: pd.Index) -> Ints:
    """The positions of new rows' strata among those of a Cox model, or −1 where missing."""
    assert problem.follow_up is not None
    known = problem.follow_up.stratum_labels
    if not known:
        if strata is not None:
            raise LassoInfError("The model has no strata, so leave out strata=.")
        return np.zeros(len(index), dtype=np.int64)

    if strata is None:
        labels = problem.layout.new_strata(new_data)
    else:
        given = [strata] * len(index) if np.ndim(strata) == 0 else strata
        labelled = isinstance(new_data, pd.DataFrame)
        labels = strata_of_rows(given, len(index), index if labelled else None)
    if labels is None:
        raise LassoInfError("The model has strata, so pass strata= for the new rows too.")
    codes = pd.Index(known, dtype=object).get_indexer(pd.Index(labels, dtype=object))
    is_unknown = (codes < 0) & ~pd.isna(labels)
    if is_unknown.any():
        raise LassoInfError(
            f"The stratum {show(labels[is_unknown.argmax()])} was not in the fitted data, so it "
            f"has no baseline hazard. The strata are {listing(known, 8)}."
        )
    return codes
