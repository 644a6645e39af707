"""Prediction intervals by the jackknife+ of Barber, Candès, Ramdas and Tibshirani (2021).

Let μ̂₋ᵢ be the fit without case i, and Rᵢ = |yᵢ − μ̂₋ᵢ(xᵢ)| its leave-one-out residual. The
interval at a new x is

    [ −Q(Rᵢ − μ̂₋ᵢ(x)),  Q(Rᵢ + μ̂₋ᵢ(x)) ],

where Q is the ⌈level · (n + 1)⌉-th smallest of the n values, or infinity if there are too few.
If groups are deleted, n counts the groups. Each has the mass 1, which its cases share evenly.
"""

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Deletions
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor

#: New rows are taken in blocks with about this many predictions, to bound the memory.
_BLOCK_NUMBERS = 1 << 21


def jackknife_plus(deletions: Deletions, X: Floats, level: float, executor: Executor) -> Floats:
    """(len(X), 2) the lower and the upper end for each new row, without any offset."""
    sets = deletions.sets
    # The product is lowered a little, so that 0.9 × 10 has the ceiling 9 however it is rounded.
    needed_mass = level * (len(sets) + 1) * (1 - DISTINCT)
    if needed_mass > len(sets) or len(X) == 0:
        return np.tile([-np.inf, np.inf], (len(X), 1))

    solutions = list(deletions.blocks())
    owners = sets.owners
    # A deletion without a solution predicts nothing, so its own interval is the whole line.
    radius = np.where(np.isnan(deletions.press), np.inf, np.abs(deletions.press))
    # Nor does one whose own effects were fitted to its responses predict those of a new set.
    radius[np.isin(owners, list(deletions.own_effects))] = np.inf

    def ends(new_rows: slice) -> Floats:
        means = _predictions(X[new_rows], solutions, len(sets))
        means[:, deletions.undetermined] = 0.0
        means = means[:, owners]
        lower = -_quantile(radius - means, sets, needed_mass)
        upper = _quantile(radius + means, sets, needed_mass)
        return np.column_stack([lower, upper])

    parts = blocks(len(X), _BLOCK_NUMBERS / len(radius))
    with executor.task("Prediction intervals", len(X), len(parts)) as progress:
        return np.vstack(executor.threads(ends, parts, lambda found: progress.advance(len(found))))


def _predictions(X: Floats, solutions: list[tuple[Ints, Ints, Floats]], n_sets: int) -> Floats:
    """(len(X), sets) the prediction of each deleted fit, from the `Deletions.blocks`.

    A missing value counts as 0. The caller knows in which columns that matters.
    """
    design = np.column_stack([np.ones(len(X)), np.nan_to_num(X)])
    means = np.zeros((len(X), n_sets))
    for numbers, places, coefficients in solutions:
        means[:, numbers] = design[:, places] @ coefficients.T
    return means


def _quantile(values: Floats, sets: Sets, needed_mass: float) -> Floats:
    """For each row of `values`, the least one that has the needed mass at or below it."""
    if sets.single:
        # Equal masses need no full sort. The rank counts from 0.
        rank = int(needed_mass)
        return np.partition(values, rank, axis=1)[:, rank]
    case_mass = np.repeat(1 / sets.sizes, sets.sizes)
    order = np.argsort(values, axis=1)
    has_enough_mass = case_mass[order].cumsum(axis=1) >= needed_mass
    ranks = has_enough_mass.argmax(axis=1)
    new_rows = np.arange(len(values))
    return values[new_rows, order[new_rows, ranks]]
