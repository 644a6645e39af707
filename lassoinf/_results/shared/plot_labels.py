"""What a plot calls the cases or the columns, as `labels=` asks. An empty name is not drawn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.labels import is_scalar
from lassoinf._core.messages import count, mention, show
from lassoinf._core.problem import Problem
from lassoinf._intake.per_case import per_case
from lassoinf._results.shared.partition import Partition


def column_names(problem: Problem, labels: Any) -> pd.Index:
    """A name for each column."""
    return _renamed(problem.names, labels, "column")


def part_names(partition: Partition, labels: Any) -> pd.Index:
    """A name for each case or group. If each row has a name, a group takes that of its first."""
    if not (is_scalar(labels) or isinstance(labels, Mapping | pd.Series)):
        labels = list(labels)
    if _names_each_row(partition, labels):
        row_names = np.asarray(per_case(partition.problem, labels, "labels"), dtype=object)
        first_rows = partition.sets.rows[partition.sets.start[:-1]]
        labels = row_names[first_rows]
    return _renamed(partition.labels, labels, partition.noun)


def for_cases_and_columns(problem: Problem, labels: Any) -> tuple[Any, Any]:
    """One `labels=` divided in two, for a figure that names both the cases and the columns."""
    if labels is False:
        return False, False
    if not isinstance(labels, Mapping):
        return labels, None
    for_columns = {key: name for key, name in labels.items() if key in problem.names}
    for_cases = {key: name for key, name in labels.items() if key not in for_columns}
    return for_cases, for_columns


def _names_each_row(partition: Partition, labels: Any) -> bool:
    """Whether this is a column of the data, or a list that is too long to be one of the parts."""
    if isinstance(labels, str):
        return True
    if is_scalar(labels) or isinstance(labels, Mapping):
        return False
    return len(labels) > len(partition) and len(labels) >= len(partition.problem.y)


def _renamed(defaults: pd.Index, labels: Any, noun: str) -> pd.Index:
    """The names that `labels` gives. Where one is missing, the default stays."""
    if labels is None or labels is True:
        return defaults
    listed = _listed_names(defaults, labels, noun)
    # Unlike np.array, this leaves a name that is a tuple in one piece.
    names = np.fromiter(listed, dtype=object, count=len(listed))
    names = np.where(pd.isna(names), defaults.to_numpy(dtype=object), names)
    return pd.Index(names, dtype=object)


def _listed_names(defaults: pd.Index, labels: Any, noun: str) -> list[Any]:
    if labels is False:
        return [""] * len(defaults)
    if isinstance(labels, pd.Series):
        if labels.index.equals(defaults):
            return list(labels)
        labels = labels.to_dict()
    if isinstance(labels, Mapping):
        if labels and not any(default in labels for default in defaults):
            raise LassoInfError(f"labels renames no {noun}. They are called {mention(defaults)}.")
        return [labels.get(default, default) for default in defaults]
    if callable(labels):
        return [labels(default) for default in defaults]
    if not is_scalar(labels):
        names = list(labels)
        if len(names) == len(defaults):
            return names
    raise LassoInfError(
        f"labels must be a mapping, a function, False, or one name for each of the "
        f"{count(len(defaults), noun)}, not {show(labels)}."
    )
