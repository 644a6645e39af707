"""The cases or groups that a user means by the arguments `cases=` and `groups=`.

`groups=` says how the rows are divided into *parts*, and `cases=` names some of those parts.

If the fit has groups and `groups=` is left out, a label could be that of a group or of a row:

- If no group shares a label with a row, as with sites "a" and "b", either kind is understood.
- Otherwise, as with groups 0 to 9 and rows 0 to 99, every label means a group, and 57 is an error.
  A `pd.Index` that seems to be cut from the data's own index is then refused.
"""

from collections.abc import Sized
from typing import Any

import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.labels import as_list, is_scalar, matches
from lassoinf._core.messages import mention
from lassoinf._intake.per_case import grouping
from lassoinf._results.shared.arguments import check_remaining
from lassoinf._results.shared.partition import Partition, Subset
from lassoinf._results.shared.state import FitState


def partition_for(fit: FitState, groups: Any) -> Partition:
    """The parts that `groups=` asks for: by default the fit's own, and with False the cases."""
    if groups is None:
        return fit.partition
    if groups is False:
        return fit.cases  # the partition into single cases
    return Partition(fit.problem, grouping(fit.problem, groups))


def named_subset(fit: FitState, labels: Any, groups: Any) -> Subset:
    """The cases or groups that have these labels."""
    partition = partition_for(fit, groups)
    if groups is None and partition.grouped:
        if not (is_scalar(labels) or isinstance(labels, Sized)):
            labels = list(labels)  # An iterator could not be read a second time.
        if _means_rows_or_refuse(labels, fit.cases.labels, partition.labels):
            partition = fit.cases
    return Subset(partition, partition.numbers_of(labels))


def named_or_all(fit: FitState, labels: Any, groups: Any) -> Subset:
    """The cases or groups that have these labels, or all of them if `labels` is None."""
    if labels is None:
        return Subset(partition_for(fit, groups))
    return named_subset(fit, labels, groups)


def subset_to_delete(fit: FitState, labels: Any, groups: Any) -> Subset:
    """The cases or groups that have these labels, if enough cases remain without them all."""
    subset = named_subset(fit, labels, groups)
    check_remaining(fit.nobs, len(subset.rows), f"Deleting these {subset.noun}s", "Delete fewer.")
    return subset


def _means_rows_or_refuse(labels: Any, row_labels: pd.Index, group_labels: pd.Index) -> bool:
    """Whether the labels are those of rows, by the rule above. It raises for a doubtful index."""

    def is_row_label(label: Any) -> bool:
        return len(matches(row_labels, label)) > 0

    # Where no group has the label of a row, the first label shows which kind they all are.
    if set(group_labels).isdisjoint(row_labels):
        listed = as_list(labels, row_labels)
        return len(listed) > 0 and is_row_label(listed[0])

    # Otherwise the labels mean groups. But an index that is not named like the groups has probably
    # been cut from the data, as in data.index[mask], and it would select the wrong cases.
    is_another_index = isinstance(labels, pd.Index) and labels.name != group_labels.name
    if is_another_index and len(labels) > 0 and all(map(is_row_label, labels)):
        raise LassoInfError(
            f"This index ({mention(labels)}) may hold labels of rows, but the fit has groups. "
            "Pass groups=False for rows, or a list for groups."
        )
    return False
