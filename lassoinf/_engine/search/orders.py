"""Orders of the cases. Ties keep the order of the rows, so that a search can be repeated."""

from collections.abc import Sequence

import numpy as np

from lassoinf._core.types import Floats, Ints


def largest_first(values: Floats) -> Ints:
    """The positions of the values, from the largest down."""
    return np.argsort(-values, kind="stable")


def interleaved(orders: Sequence[Ints]) -> Ints:
    """The first case of each order, then the second of each, and so on, without repeats."""
    cases = np.column_stack(orders).ravel()
    _, first_occurrences = np.unique(cases, return_index=True)
    return cases[np.sort(first_occurrences)]
