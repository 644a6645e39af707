"""Sets deleted at one penalty: the way into the driver, and back to the data's units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.homotopy.deletion.accuracy import starting_penalty
from lassoinf._engine.homotopy.deletion.batch import Batch, Interval, OutputOptions
from lassoinf._engine.homotopy.deletion.caveats import caveats_at
from lassoinf._engine.homotopy.deletion.driver import Driver
from lassoinf._engine.homotopy.deletion.tableau import SharedTableau
from lassoinf._engine.homotopy.lasso import Lasso
from lassoinf._engine.interface import Deletions

# The most deleted coefficients that are kept, unless X has more numbers. If there are more, they
# are found again when they are asked for.
_KEPT_COEFS = 2_000_000
# About how many cases there are in all the sets that a search tries.
_CASES_IN_A_SEARCH = 10_000


@dataclass(eq=False)
class LassoDeletions(Deletions):
    """Keeps the driver's batches, and converts their coefficients only on demand."""

    lasso: Lasso
    lam: float
    batches: list[Batch] | None  # None if the coefficients were not kept

    @property
    def linear(self) -> Floats:
        return self.problem.y[self.sets.rows] - self.press

    @property
    def deviance(self) -> Floats:
        return self.press**2

    def blocks(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        if self.batches is None:
            self.batches = delete_each(self.lasso, self.sets, self.lam, keep_coefs=True).batches
        assert self.batches is not None
        sorted_sets, _ = self.sets.sorted()  # A batch has its cases in this order.
        for batch in self.batches:
            if batch.params is not None:
                yield batch.numbers, np.arange(batch.params.shape[1]), batch.params
                continue
            # Lowering the responses by t moves the unpenalised coefficients by −Q0ᵀt.
            sets = sorted_sets.take(batch.numbers)
            shift_along_Q0 = sets.sum(self.lasso.reduced.Q0[sets.rows] * batch.t[:, None])
            places, values = self.lasso.units.params(batch.columns, batch.coefs, shift_along_Q0)
            yield batch.numbers, places, values


def delete_each(
    lasso: Lasso, sets: Sets, lam: float, keep_coefs: bool | None = None
) -> LassoDeletions:
    """The solution at `lam` without each set. By default, coefficients are kept unless too many."""
    if keep_coefs is None:
        n_coefs = len(sets) * (len(lasso.at(lam).active) + 1)
        keep_coefs = n_coefs <= max(_KEPT_COEFS, lasso.reduced.X.size)
    deletions, _ = _delete(lasso, sets, lam, keep_coefs)
    return deletions


class LassoDeleter:
    """`delete_each` for a search. Its calls share one tableau, which grows as they need."""

    def __init__(self, lasso: Lasso, lam: float) -> None:
        self._lasso = lasso
        self._lam = lam
        self._shared: SharedTableau | None = None

    def __call__(self, sets: Sets) -> LassoDeletions:
        deletions, new_tableau = _delete(
            self._lasso,
            sets,
            self._lam,
            keep_coefs=True,
            shared=self._shared,
            expected_cases=_CASES_IN_A_SEARCH,
        )
        if new_tableau is not None:
            self._shared = new_tableau
        return deletions


def _delete(
    lasso: Lasso,
    sets: Sets,
    lam: float,
    keep_coefs: bool,
    shared: SharedTableau | None = None,
    expected_cases: int = 0,
) -> tuple[LassoDeletions, SharedTableau | None]:
    """The deletions, and the last tableau that had to be built for them."""
    with lasso.executor.task("Deleting cases", 1.0) as progress:
        driver = Driver(lasso, sets, OutputOptions(coefs=keep_coefs), progress, expected_cases)
        reduced_lam = lasso.at(lam).lam
        interval = Interval(starting_penalty(lasso.path, reduced_lam), reduced_lam)
        batches = driver.solve(interval, shared)

    change, press = _in_data_units(lasso, driver, batches)
    deletions = LassoDeletions(
        problem=lasso.problem,
        sets=sets,
        change=change,
        press=press,
        caveats=caveats_at(lasso, sets, driver.caveat_onsets, reduced_lam),
        route=driver.route,
        own_effects=driver.own_effects,
        lasso=lasso,
        lam=lam,
        batches=batches if keep_coefs else None,
    )
    return deletions, driver.last_tableau


def _in_data_units(lasso: Lasso, driver: Driver, batches: list[Batch]) -> tuple[Floats, Floats]:
    """Each set's change and each case's leave-out residual, or NaN where there is no solution."""
    sets = driver.sets
    change = np.full(len(sets), np.nan)
    t = np.full(len(sets.rows), np.nan)
    for batch in batches:
        change[batch.numbers] = batch.change[:, 0]
        t[sets.places(batch.numbers)] = batch.t

    units = lasso.units
    press = np.empty(len(t))  # It has the cases in the order in which they were given.
    press[driver.given_places] = t * units.y / units.root_weights[sets.rows]
    return change * units.y**2, press
