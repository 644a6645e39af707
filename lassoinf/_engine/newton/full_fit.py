"""The fit to all cases at one penalty, with what all its deletions share."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.lazy import lazy
from lassoinf._core.tolerances import DISTINCT
from lassoinf._core.types import Floats
from lassoinf._engine.losses.curvature import Curvature
from lassoinf._engine.losses.loss import Loss
from lassoinf._engine.newton.design import Design
from lassoinf._engine.newton.path import Solution

#: The check makes linear predictors for some sets by some cases at a time. Such a *tile* has about
#: this many numbers, to stay in the processor's cache,
TILE_NUMBERS = 1 << 18
#: but no fewer cases than keep its matrix products fast.
_LEAST_CASES = 256


class CaseRun(NamedTuple):
    """Some consecutive cases whose loss is independent of the others', at the full-data fit."""

    cases: slice
    loss: Loss
    eta: Floats
    curvature: Curvature
    score: Floats
    inverse_weights: Floats


class FullFit:
    """Deletions start from this solution, and are measured against it."""

    def __init__(self, design: Design, solution: Solution) -> None:
        self.design = design
        self.penalty = design.penalty.times(solution.lam)
        #: The solution with its derivatives, on the compressed cases if the design has any.
        self.iterate = solution.iterate(design, design.compressed)
        self.is_compressed = design.compressed is not design.cases
        #: These three are always those of the n real cases.
        self.eta = self.iterate.eta
        self.score = self.iterate.score
        self.curvature = self.iterate.curvature
        if self.is_compressed:
            self.eta = design.cases.eta(self.iterate.coefs)
            self.score = design.cases.loss.score(self.eta)
            self.curvature = design.cases.loss.curvature(self.eta)

        # The fit meets its own KKT conditions only to within the tolerance. A deletion would mend
        # that error too, and for a case with a tiny residual it would pass for the case's
        # influence. So every gradient gets the `correction` that makes the fit's conditions exact.
        coefs = self.iterate.coefs
        l1 = self.penalty.l1
        clipped = np.clip(self.iterate.gradient, -l1, l1)
        self.gradient = np.where(coefs != 0, l1 * np.sign(coefs), clipped)
        self.correction = self.gradient - self.iterate.gradient

        #: A column whose gradient reaches this may enter. If it only touches its L1 bound the
        #: solution may not be unique, so that counts too.
        self.entry_bounds = l1 * (1 - DISTINCT) - self.iterate.tolerance.kkt

        cases = design.compressed
        _, eta, score, curvature, _, _ = self.iterate
        self._whole = CaseRun(
            slice(0, len(eta)), cases.loss, eta, curvature, score, cases.inverse_weights
        )
        self._latest_runs: tuple[int, list[CaseRun]] = 0, []

    @lazy
    def longest_column(self) -> float:
        """The largest √Hⱼⱼ, for a diagonal curvature."""
        Z = self.design.cases.Z
        return float(np.sqrt(np.einsum("ji,ji,i->j", Z, Z, self.curvature.diagonal).max()))

    def runs(self, n_sets: int) -> list[CaseRun]:
        """The compressed cases, in runs of a size that suits so many sets at once."""
        _, loss, eta, _, score, inverse_weights = self._whole
        # Sizes are powers of two, so that the same runs serve many calls.
        size = max(TILE_NUMBERS >> max(n_sets, 16).bit_length(), _LEAST_CASES)
        if size >= len(eta):
            return [self._whole]
        latest_size, runs = self._latest_runs
        if size != latest_size:
            runs = []
            for cases in loss.independent_runs(size):
                run_loss = loss.take(cases)
                curvature = run_loss.curvature(eta[cases])
                runs.append(
                    CaseRun(
                        cases, run_loss, eta[cases], curvature, score[cases], inverse_weights[cases]
                    )
                )
            self._latest_runs = size, runs
        return runs
