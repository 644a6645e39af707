"""The jackknife+ of Barber, Candès, Ramdas and Tibshirani (2021).

Its ends are quantiles of μ̂₋ᵢ(x) ± |yᵢ − μ̂₋ᵢ(xᵢ)| over the cases, with a last value at infinity.
"""

import numpy as np

from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Floats
from lassoinf._engine.interface import Deletions
from lassoinf._runtime.blas import serial_blas
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

_BLOCK = 1 << 21  # numbers


def jackknife_plus(deletions: Deletions, X: Floats, level: float, executor: Executor) -> Floats:
    """(len(X), 2) ends, without any offset. Each deleted set has the same mass, shared evenly."""
    sets, solutions = deletions.sets, list(deletions.blocks())
    owner, mass = np.repeat(np.arange(len(sets)), sets.sizes), np.repeat(1 / sets.sizes, sets.sizes)
    reach = np.where(np.isnan(deletions.press), np.inf, np.abs(deletions.press))
    # So that 0.9 times 10 is not rounded up to 10.
    needed = level * (len(sets) + 1) * (1 - DISTINCT)
    if needed > len(sets) or not len(X):
        return np.tile([-np.inf, np.inf], (len(X), 1))

    def upper(values: Floats) -> Floats:
        if sets.single:
            return np.partition(values, int(needed), axis=1)[:, int(needed)]
        order = np.argsort(values, axis=1)
        place = (mass[order].cumsum(axis=1) >= needed).argmax(axis=1)[:, None]
        return np.take_along_axis(values, np.take_along_axis(order, place, 1), 1)[:, 0]

    def ends(part: slice) -> Floats:
        design = np.column_stack([np.ones(len(X[part])), np.nan_to_num(X[part])])
        means = np.zeros((len(design), len(sets)))
        for numbers, places, values in solutions:
            means[:, numbers] = design[:, places] @ values.T
        means[:, deletions.undetermined] = 0.0
        means = means[:, owner]
        return np.column_stack([-upper(reach - means), upper(reach + means)])

    with serial_blas:
        return np.vstack(executor.threads(ends, blocks(len(X), _BLOCK / len(reach))))
