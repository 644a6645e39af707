"""What is written down of each deleted set, and how the results read it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Deletions
from lassoinf._engine.losses.loss import HeldOutFits
from lassoinf._engine.newton.design import Design
from lassoinf._runtime.chunks import blocks

#: The two ways in which a set is solved, as `Deletions.route` records them.
CHORD, REFIT = 0, 1

_BLOCK = 1 << 17  # numbers that are converted to the data's units at a time


class SparseBlock(NamedTuple):
    """The coefficients of some sets, which are 0 outside `places`."""

    numbers: Ints  # of the sets
    places: Ints
    values: Floats  # (len(numbers), len(places))


class DeletionRecord:
    """The results of some sets at one penalty, in the data's units. A set is NaN until solved."""

    def __init__(self, sets: Sets) -> None:
        self.sets = sets
        self.change = np.full(len(sets), np.nan)
        self.route = np.full(len(sets), REFIT, dtype=np.int64)
        self.caveats: dict[Caveat, list[int]] = {}
        #: Of each deleted case, like `sets.rows`: its linear predictor, residual and deviance.
        self.held_out = np.full((3, len(sets.rows)), np.nan)
        #: Coefficients from the chord method, still on the solver's scale and on its columns.
        self.solver_blocks: list[SparseBlock] = []
        #: Coefficients from refits, at their places in `Coefficients.padded`.
        self.data_blocks: list[SparseBlock] = []

    def add_solved(self, design: Design, numbers: Ints, change: Floats, fits: HeldOutFits) -> None:
        """Record these sets, from their change in fit and their η on the solver's scale."""
        loss = design.cases.loss
        self.change[numbers] = change * design.loss_unit
        self.held_out[:, self.sets.places(numbers)] = (
            design.eta_origin[fits.sets.rows] + design.eta_unit * fits.left_out,
            loss.held_out_resid(fits) * design.eta_unit,
            loss.held_out_deviance(fits) * design.eta_unit**2,
        )

    def add_caveat(self, caveat: Caveat, number: int) -> None:
        self.caveats.setdefault(caveat, []).append(number)

    def include(self, part: "DeletionRecord", numbers: Ints) -> None:
        """Copy in the record of one job, whose sets have these numbers here."""
        self.change[numbers] = part.change
        self.route[numbers] = part.route
        self.held_out[:, self.sets.places(numbers)] = part.held_out
        for caveat, concerned in part.caveats.items():
            self.caveats.setdefault(caveat, []).extend(numbers[concerned])
        self.solver_blocks += _renumbered(part.solver_blocks, numbers)
        self.data_blocks += _renumbered(part.data_blocks, numbers)


def _renumbered(parts: list[SparseBlock], numbers: Ints) -> list[SparseBlock]:
    return [block._replace(numbers=numbers[block.numbers]) for block in parts]


@dataclass(eq=False)
class NewtonDeletions(Deletions):
    """A finished record. Its coefficients are converted to the data's units only on demand."""

    design: Design
    record: DeletionRecord

    @classmethod
    def of(cls, design: Design, record: DeletionRecord) -> "NewtonDeletions":
        return cls(
            problem=design.problem,
            sets=record.sets,
            change=record.change,
            press=record.held_out[1],
            caveats={caveat: np.sort(numbers) for caveat, numbers in record.caveats.items()},
            route=record.route,
            design=design,
            record=record,
        )

    @property
    def linear(self) -> Floats:
        return self.record.held_out[0].copy()

    @property
    def deviance(self) -> Floats:
        return self.record.held_out[2].copy()

    def blocks(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        design = self.design
        for numbers, used, coefs in self.record.solver_blocks:
            for part in blocks(len(numbers), _BLOCK / (len(design.columns) + 1)):
                places, values = design.sparse_coefficients(used, coefs[part])
                yield numbers[part], places, values
        yield from self.record.data_blocks
