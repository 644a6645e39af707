"""The response and the strata of a Cox model, as `fit_xy` takes them."""

from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import show
from lassoinf._intake.survival import SurvivalResponse
from lassoinf._tables.frames import as_frame, is_table
from lassoinf._tables.numeric import as_array, as_vector, matched, to_numbers, with_levels


def is_structured(y: Any) -> bool:
    """Whether y is as scikit-survival has it: a logical field for the event, and then the time."""
    fields = y.dtype.names if isinstance(y, np.ndarray) else None
    return fields is not None and len(fields) == 2 and y.dtype[0].kind == "b"


def survival_columns(y: Any) -> list[Any]:
    """The vectors of times and status, or of start, stop and status."""
    if is_structured(y):
        return [y[field] for field in reversed(y.dtype.names)]
    if is_table(y) or getattr(getattr(y, "dtype", None), "names", None):
        frame = as_frame(y, "y") if is_table(y) else pd.DataFrame(y)
        columns = [column for _, column in frame.items()]
        if not isinstance(y, pd.DataFrame):  # whose rows alone have labels
            columns = [column.to_numpy() for column in columns]
    else:
        array = as_array(y, "y")
        columns = list(array.T) if array.ndim == 2 else [array]
    if len(columns) not in (2, 3):
        raise LassoInfError(
            'Under family="cox", y must have the two columns time and event, or the three columns '
            f"start, stop and event. It has {len(columns):,}."
        )
    return columns


def survival_response(
    columns: list[Any], strata: Any, n: int, labels: pd.Index | None
) -> SurvivalResponse:
    nouns = ["time", "status"] if len(columns) == 2 else ["start", "stop", "status"]
    names = [f"{noun} in y" for noun in nouns]
    *times, status = (matched(column, "y", n, labels) for column in columns)
    numbers = [
        to_numbers(in_days(time), f"The {name}", labels, "Give the time since entry.")
        for name, time in zip(names, times, strict=False)
    ]
    advice = "For the event, give True and False, or 1 and 0."
    numbers.append(to_numbers(status, "The status in y", labels, advice))
    labelled_strata = None if strata is None else strata_of_rows(strata, n, labels)
    comparison = "pass status == {} as the last column"
    return SurvivalResponse(np.column_stack(numbers), names, comparison, labelled_strata)


def in_days(times: Any) -> Any:
    """Durations as numbers of days, as formulas read them. Anything else stays as it is."""
    durations = pd.Series(times).infer_objects()
    if durations.dtype.kind != "m":
        return times
    return durations.dt.total_seconds().to_numpy(float, na_value=np.nan) / 86400


def strata_of_rows(strata: Any, n: int, labels: pd.Index | None) -> np.ndarray:
    """Each row's stratum as text, just as a formula would read it."""
    from lassoinf._formula.columns import read_labels
    from lassoinf._formula.design import joined_labels
    from lassoinf._formula.evaluate import blame

    if np.ndim(strata) == 0:
        raise LassoInfError(f"strata must have one label for each row, but is {show(strata)}.")
    if isinstance(strata, list | tuple):  # NumPy would turn a missing value into text.
        strata = np.array(strata, dtype=object)
    vector = matched(as_vector(with_levels(strata), "strata"), "strata", n, labels)
    with blame("strata"):
        return joined_labels([read_labels(pd.Series(vector).infer_objects())])
