"""Sets deleted at some penalties: by the chord method where it is sure, and else by refits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lassoinf._core.caveats import Caveat, NoSolution
from lassoinf._core.sets import Sets
from lassoinf._core.tolerances import CANCELLED
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Deletions
from lassoinf._engine.least_squares.outliers import holds_outlier, holds_unpenalised
from lassoinf._engine.newton import dual
from lassoinf._engine.newton.chord import InDual, Primal
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.path import Solution
from lassoinf._engine.newton.refit import refit
from lassoinf._engine.newton.solver import working_set
from lassoinf._runtime.chunks import blocks
from lassoinf._runtime.executor import Executor
from lassoinf._runtime.progress import Progress

#: The routes.
CHORD, REFIT = 0, 1
_SPARE = 100  # inactive columns in the working set, besides one for each active column
_ROUNDS = 4  # of ever larger working sets
# Flops in a job: few enough for Ctrl-C to be prompt, and enough to pay for its tableau.
_MOST_FLOPS, _LEAST_FLOPS = 2e10, 1e8
_BLOCK = 1 << 17  # numbers


@dataclass
class Found:
    """Of some sets at one penalty. `eta` is as from `Design.relative`, and like `sets.rows`."""

    change: Floats
    eta: Floats
    route: Ints
    caveats: dict[Caveat, list[int]] = field(default_factory=dict)
    #: Numbers of sets, rows of the design's Z, and coefficients; or positions in params.
    coefs: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)
    params: list[tuple[Ints, Ints, Floats]] = field(default_factory=list)

    @classmethod
    def empty(cls, sets: Sets) -> "Found":
        change, eta = np.full(len(sets), np.nan), np.full(len(sets.rows), np.nan)
        return cls(change, eta, np.full(len(sets), REFIT, dtype=np.int64))


class _Job(NamedTuple):
    solution: Solution
    numbers: Ints
    sets: Sets


@dataclass(eq=False)
class FamilyDeletions(Deletions):
    """Converts the coefficients to the data's units only on demand."""

    design: Design
    found: Found

    @classmethod
    def of(cls, design: Design, sets: Sets, found: Found) -> "FamilyDeletions":
        press = design.family.moments(design.y[sets.rows], found.eta)[0]
        caveats = {caveat: np.sort(numbers) for caveat, numbers in found.caveats.items()}
        return cls(design.problem, sets, found.change, press, caveats, found.route, design, found)

    @property
    def linear(self) -> Floats:
        return self.design.origin[self.sets.rows] + self.found.eta

    @property
    def deviance(self) -> Floats:
        return self.design.family.deviance(self.design.y[self.sets.rows], self.found.eta)

    def blocks(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        for numbers, used, coefs in self.found.coefs:
            for part in blocks(len(numbers), _BLOCK / (len(self.design.columns) + 1)):
                yield numbers[part], *self.design.params(used, coefs[part])
        yield from self.found.params


def flops(design: Design, solution: Solution, size: float) -> float:
    """About what it costs to delete one set of this size."""
    (m, n), a = design.short.Z.shape, len(solution.active)
    u, steps = min(2 * a + _SPARE, m), 1.5 if design.family.linear else 6
    return 2 * n * m + steps * (4 * n * (u + 30) + 10 * u * (min(a, n) + 20 * size) + size**3 + 2e4)


def delete(
    design: Design,
    solutions: list[Solution],
    sets: Sets,
    executor: Executor,
    progress: Progress,
    keep: bool = False,
) -> list[FamilyDeletions]:
    """Each set at each solution, with their coefficients if `keep`. Progress counts solutions."""
    jobs, every = [], np.arange(len(sets))
    for place, solution in enumerate(solutions):
        # Jobs do not depend on the number of cores, so neither do the results.
        each = flops(design, solution, len(sets.rows) / max(len(sets), 1))
        least = max(_LEAST_FLOPS * len(solutions) / each, min(len(solution.active), len(sets) / 2))
        size = min(max(len(sets) * len(solutions) / 16, least), _MOST_FLOPS / each)
        jobs += [
            (place, _Job(solution, every[k], sets.take(every[k]))) for k in blocks(len(sets), size)
        ]
    parts = executor.map(
        _delete,
        (design, keep),
        [job for _, job in jobs],
        lambda part: progress.advance(len(part.change) / max(len(sets), 1)),
    )
    results = [Found.empty(sets) for _ in solutions]
    for (place, (_, numbers, _)), part in zip(jobs, parts, strict=True):
        found = results[place]
        found.change[numbers], found.route[numbers] = part.change, part.route
        found.eta[sets.places(numbers)] = part.eta
        for caveat, own in part.caveats.items():
            found.caveats.setdefault(caveat, []).extend(numbers[own])
        found.coefs += [(numbers[own], *rest) for own, *rest in part.coefs]  # type: ignore[misc]
        found.params += [(numbers[own], *rest) for own, *rest in part.params]  # type: ignore[misc]
    return [FamilyDeletions.of(design, sets, found) for found in results]


def _delete(design: Design, keep: bool, job: _Job) -> Found:
    solution, _, sets = job
    found, (ordered, order) = Found.empty(sets), sets.sorted()  # so that rounding ignores order
    with np.errstate(all="ignore"):  # steps may diverge, and then fail the check
        _by_chord(design, solution, ordered, found, keep)
    if len(left := np.flatnonzero(found.route == REFIT)):
        _by_refits(design, solution, ordered, left, found, keep)
    found.eta[order] = found.eta.copy()
    return found


def _by_chord(design: Design, solution: Solution, sets: Sets, found: Found, keep: bool) -> None:
    penalty, point = design.penalty.times(solution.lam), solution.point(design)
    Z, y, _, weights, family = design.cases
    eta = point.eta if design.short is design.cases else design.eta(point.coefs)
    # The tolerance is relative to the residuals, so most of those must remain.
    squares = weights * family.moments(y, eta)[0] ** 2
    unsure = sets.sum(squares[sets.rows]) > (1 - CANCELLED) * squares.sum()
    # Where an unpenalised coefficient is left open, any value of it would pass the check.
    unsure[holds_unpenalised((Z[: design.n_unpenalised] * np.sqrt(weights)).T, sets)] = True
    todo = np.flatnonzero(~unsure & ~holds_outlier(design.outliers, sets))
    active = len(solution.active)
    wide = dual.is_better(design.cases, penalty, active) or (design.rotated and solution.lam > 0)
    columns = working_set(point, penalty, active + _SPARE)
    for _ in range(_ROUNDS):
        if not len(todo):
            return
        chord = (InDual if wide else Primal)(design, penalty, point, columns)
        sizes, missed = sets.sizes_of(todo), [todo[:0]]
        for size in np.unique(sizes).tolist():
            same, most = todo[sizes == size], chord.chunk(size)
            for part in blocks(len(same), most) if most else []:
                outcome = chord.delete(sets.take(same[part]))
                missed.append(same[part][outcome.missed])
                columns = np.union1d(columns, outcome.wanted) if len(outcome.wanted) else columns
                numbers, coefs = same[part][outcome.solved], outcome.coefs[outcome.solved]
                places, steps = sets.places(numbers), (coefs - chord.start).repeat(size, axis=0)
                rows = sets.rows[places]
                moves = np.einsum("ij,ij->i", Z.T[rows[:, None], chord.columns], steps)
                found.eta[places] = design.relative(eta[rows] + moves, rows)
                found.change[numbers] = outcome.change[outcome.solved] * design.mass
                found.route[numbers] = CHORD
                if keep:
                    used = coefs.any(axis=0)
                    found.coefs.append((numbers, chord.columns[used], coefs[:, used]))
        todo = np.concatenate(missed)


def _by_refits(
    design: Design, solution: Solution, sets: Sets, numbers: Ints, found: Found, keep: bool
) -> None:
    coefs = solution.coefs(design)
    params, eta = design.all_params(coefs), design.relative(design.eta(coefs))
    curvature = design.problem.weights * design.family.moments(design.y, eta)[1]
    for number in numbers.tolist():
        try:
            own = refit(design, solution.lam, sets[number], params, eta)
        except NoSolution as error:
            found.caveats.setdefault(error.caveat, []).append(number)
            continue
        if own.caveat:
            found.caveats.setdefault(own.caveat, []).append(number)
        found.change[number] = curvature @ (own.eta - eta) ** 2
        found.eta[sets.start[number] : sets.start[number + 1]] = own.eta[sets[number]]
        if keep:
            places = np.flatnonzero(own.params)
            found.params.append((np.array([number]), places, own.params[None, places]))
