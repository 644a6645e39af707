"""What a plot calls the cases or the columns, as `labels=` asks. An empty name is not drawn."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.labels import is_scalar
from lassoinf._core.messages import count, mention, show
from lassoinf._intake.per_case import per_case
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.units import Partition


def column_names(fit: FitState, labels: Any) -> pd.Index:
    """One for each column."""
    return _renamed(fit.problem.names, labels, "column")


def unit_names(units: Partition, labels: Any) -> pd.Index:
    """One for each case or group. The data's rows may supply them, a group's from its first."""
    listed = not (is_scalar(labels) or isinstance(labels, Mapping))
    labels = labels if isinstance(labels, pd.Series) or not listed else list(labels)
    if isinstance(labels, str) or (listed and len(units) < len(labels) >= len(units.problem.y)):
        names = np.asarray(per_case(units.problem, labels, "labels"), dtype=object)
        labels = names[units.sets.rows[units.sets.start[:-1]]]
    return _renamed(units.labels, labels, units.noun)


def split_labels(units: Partition, labels: Any) -> tuple[Any, Any]:
    """Those of the cases and those of the columns, for a figure that names both."""
    if not isinstance(labels, Mapping):
        return labels, labels is not False
    columns = {key: name for key, name in labels.items() if key in units.problem.names}
    return {key: name for key, name in labels.items() if key not in columns}, columns


def _renamed(own: pd.Index, labels: Any, noun: str) -> pd.Index:
    if labels is None or labels is True:
        return own
    if isinstance(labels, pd.Series):
        labels = list(labels) if labels.index.equals(own) else labels.to_dict()
    if labels is False:
        names = [""] * len(own)
    elif isinstance(labels, Mapping):
        if labels and not any(label in labels for label in own):
            raise LassoInfError(f"labels renames no {noun}. They are called {mention(own)}.")
        names = [labels.get(label, label) for label in own]
    elif callable(labels):
        names = list(map(labels, own))
    elif is_scalar(labels) or len(names := list(labels)) != len(own):
        raise LassoInfError(
            f"labels must be a mapping, a function, False, or one name for each of the "
            f"{count(len(own), noun)}, not {show(labels)}."
        )
    found = np.fromiter(names, dtype=object, count=len(names))
    return pd.Index(np.where(pd.isna(found), own.to_numpy(dtype=object), found), dtype=object)
