"""Exact copies among the columns. A copy ties with its original, and so need never enter."""

import numpy as np

from lassoinf._core.tolerances import (
    ROUNDING,
    ZERO,
)
from lassoinf._core.types import Bools, Floats, Ints
from lassoinf._runtime.chunks import blocks

#: Columns are compared in blocks of about this many numbers, to bound the memory.
_BLOCK_NUMBERS = 1 << 18


def distinct_columns(F: Floats, pen: Floats, sizes: Floats) -> Bools:
    """False for each copy of an earlier column, of either sign and with the same penalty.

    `sizes` are the columns' absolute correlations with any one vector. Copies have equal ones, so
    most designs are cleared by these alone.
    """
    ordered = np.sort(sizes)
    if not np.count_nonzero(ordered[1:] - ordered[:-1] <= ZERO):
        return np.ones(len(pen), dtype=bool)
    originals, _ = originals_of(F, pen)
    return originals == np.arange(len(pen))


def originals_of(F: Floats, pen: Floats) -> tuple[Ints, Floats]:
    """For each column, the earliest one of which it is such a copy, or itself; and the sign."""
    originals = np.arange(len(pen))
    signs = np.ones(len(pen))
    fingerprints = _fingerprints(F)
    suspects, earlier = _equal_to_earlier(np.abs(fingerprints))
    for part in blocks(len(suspects), _BLOCK_NUMBERS / len(F)):
        suspect = suspects[part]
        original = earlier[part]
        sign = np.sign(fingerprints[original] * fingerprints[suspect])
        difference = F.take(original, axis=1)
        difference *= sign
        difference -= F.take(suspect, axis=1)
        values_differ = np.einsum("ij,ij->j", difference, difference) > ROUNDING**2
        penalties_differ = np.abs(pen[original] - pen[suspect]) > ROUNDING * pen[original]
        is_copy = ~(values_differ | penalties_differ)
        originals[suspect[is_copy]] = original[is_copy]
        signs[suspect[is_copy]] = sign[is_copy]
    return originals, signs


def _fingerprints(F: Floats) -> Floats:
    """Each column's product with a fixed vector that has no pattern.

    With a discrete response many different columns have equal correlations, but hardly with this.
    """
    n_rows = len(F)
    probe = np.cos(np.arange(n_rows) ** 2) / n_rows**0.5
    return probe @ F


def _equal_to_earlier(values: Floats) -> tuple[Ints, Ints]:
    """The positions whose value also occurs earlier, and for each where it first does."""
    order = np.argsort(values)
    # In that order equal values form runs. The first value always starts one.
    run_starts = np.flatnonzero(np.diff(values[order], prepend=-np.inf) > ZERO)
    run_lengths = np.diff(run_starts, append=len(values))
    earliest = np.repeat(np.minimum.reduceat(order, run_starts), run_lengths)
    repeated = order != earliest
    return order[repeated], earliest[repeated]
