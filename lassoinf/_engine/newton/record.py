"""What is written down of each deleted set, and how the results read it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Deletions
from lassoinf._engine.least_squares.own_effects import OwnEffects
from lassoinf._engine.losses.loss import HeldOutFits
from lassoinf._engine.newton.design import Design
from lassoinf._runtime.chunks import blocks

#: The two ways in which a set is solved, as `Deletions.route` records them.
CHORD = 0
REFIT = 1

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
        #: Of each deleted case, in the order of `sets.rows`, under the fit without it.
        self.linear = np.full(len(sets.rows), np.nan)
        self.press = np.full(len(sets.rows), np.nan)
        self.deviance = np.full(len(sets.rows), np.nan)
        #: Coefficients from the chord method, still on the solver's scale and on its columns.
        self.solver_blocks: list[SparseBlock] = []
        #: Coefficients from refits, at their places in `Coefficients.padded`.
        self.data_blocks: list[SparseBlock] = []

    def add_solved(self, design: Design, numbers: Ints, change: Floats, fits: HeldOutFits) -> None:
        """Record these sets, from their change in fit and their η on the solver's scale."""
        loss = design.cases.loss
        self.change[numbers] = change * design.loss_unit
        places = self.sets.places(numbers)
        self.linear[places] = design.eta_origin[fits.sets.rows] + design.eta_unit * fits.left_out
        deviance, resid = loss.held_out_errors(fits)
        self.press[places] = resid * design.eta_unit
        self.deviance[places] = deviance * design.eta_unit**2

    def add_caveat(self, caveat: Caveat, number: int) -> None:
        self.caveats.setdefault(caveat, []).append(number)

    def restore_order(self, order: Ints | slice) -> None:
        """Undo `Sets.sorted` in the values of the cases, given the `order` that it returned."""
        for values in self.linear, self.press, self.deviance:
            values[order] = values.copy()

    def include(self, part: "DeletionRecord", numbers: Ints) -> None:
        """Copy in the record of one job, whose sets have these numbers here."""
        self.change[numbers] = part.change
        self.route[numbers] = part.route
        places = self.sets.places(numbers)
        self.linear[places] = part.linear
        self.press[places] = part.press
        self.deviance[places] = part.deviance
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
    def of(
        cls, design: Design, record: DeletionRecord, own_effects: dict[int, OwnEffects]
    ) -> "NewtonDeletions":
        return cls(
            problem=design.problem,
            sets=record.sets,
            change=record.change,
            press=record.press,
            caveats={caveat: np.sort(numbers) for caveat, numbers in record.caveats.items()},
            route=record.route,
            own_effects=own_effects,
            design=design,
            record=record,
        )

    @property
    def linear(self) -> Floats:
        return self.record.linear.copy()

    @property
    def deviance(self) -> Floats:
        return self.record.deviance.copy()

    def blocks(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        design = self.design
        for numbers, used, coefs in self.record.solver_blocks:
            for part in blocks(len(numbers), _BLOCK / (len(design.columns) + 1)):
                places, values = design.sparse_coefficients(used, coefs[part])
                yield numbers[part], places, values
        yield from self.record.data_blocks
