"""How far a step can move each case's η, and so how much a power series of the score can miss.

The columns that deletions move are *whitened*: case i becomes uᵢ, in coordinates where the
objective's Hessian is the identity. A step d of *length* D = ‖d‖ then moves ηᵢ by tᵢ = uᵢᵀd, which
is at most ‖uᵢ‖ D. That factor ‖uᵢ‖ is the case's *reach*, and Wᵢ‖uᵢ‖² is its leverage.

If no derivative of the curvature Wᵢ exceeds Wᵢ itself, the series of degree q misses at most

    |Rᵢ| ≤ Wᵢ exp|tᵢ| |tᵢ|^(q+1) / (q + 1)!.

So over cases whose reach is at most r, the *remainder* √(Σ Rᵢ² / Wᵢ) is at most

    exp(rD) D^(q+1) √ρ / (q + 1)!,    where ρ is the largest eigenvalue of Σ Wᵢ ‖uᵢ‖^2q uᵢuᵢᵀ.

With skewed columns or rare dummies, a few cases of long reach make up most of ρ. They are sorted
into *tiers*, each four times as large as the last. A deletion takes as many tiers from the data as
it needs for the bound on the remaining cases to be small enough.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.linalg

from lassoinf._core.tolerances import PIVOT
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.newton.full_fit import FullFit
from lassoinf._runtime.chunks import blocks

#: The degrees that a series may have.
DEGREES = (2, 3)

_LEAST_TIER = 16
_TIER_GROWTH = 4
_VERY_TALL = 1 << 16
_RUN = 1024  # cases of a tier that are gathered at a time
_BLOCK = 1 << 16  # numbers, which stay in the cache


class Reach:
    """Of all cases, under steps on the `moving` columns.

    Attributes
    ----------
    root, whitening
        A step on the moving columns, times `root`, is d. Its inverse `whitening` gives the uᵢ.
    of_cases
        (n,) the ‖uᵢ‖.
    tier_cases, tier_ends
        The cases of all tiers by falling reach, and how many there are up to each tier's end.
    longest_after_tier
        For each tier, the longest reach among the cases after it.
    """

    def __init__(self, fit: FullFit, moving: Ints) -> None:
        Z = fit.design.cases.Z
        self._moving = moving
        hessian = fit.curvature.hessian(Z, moving)
        # Any positive definite matrix bounds the moves, so collinear columns may have a ridge.
        ridge = fit.penalty.l2[moving] + PIVOT * hessian.diagonal().max()
        self.root = np.linalg.cholesky(hessian + np.diag(ridge))
        self.whitening = scipy.linalg.solve_triangular(self.root, np.eye(len(moving)), lower=True)
        #: The loss's own Hessian, whitened. It gives the change in fit.
        self.loss_hessian = self.whitening @ hessian @ self.whitening.T

        n = len(fit.eta)
        self._blocks = blocks(n, max(_BLOCK / len(moving), 256))
        self.of_cases = np.empty(n)
        for cases in self._blocks:
            U = self.whitened(Z, cases)
            self.of_cases[cases] = np.sqrt(np.einsum("ij,ij->j", U, U))

        self.tier_ends = _tier_ends(n)
        n_in_tiers = self.tier_ends[-1]
        ranked = np.argpartition(-self.of_cases, n_in_tiers)[: n_in_tiers + 1]
        ranked = ranked[np.argsort(-self.of_cases[ranked], kind="stable")]
        self.tier_cases = ranked[:-1]
        self.longest = float(self.of_cases[ranked[0]])
        self.longest_after_tier = self.of_cases[ranked[self.tier_ends]]
        self._scales = self._remainder_scales(Z, fit.curvature.diagonal)

    def whitened(self, Z: Floats, cases: Ints | slice) -> Floats:
        """(moving, cases) their uᵢ."""
        return self.whitening @ Z[:, cases][self._moving]

    def runs(self, last_tier: int) -> Iterator[tuple[int, slice]]:
        """Short runs of the `tier_cases` up to the end of this tier, each with its own tier."""
        for tier, (start, end) in enumerate(pairwise([0, *self.tier_ends[: last_tier + 1]])):
            for run in blocks(end - start, _RUN):
                yield tier, slice(start + run.start, start + run.stop)

    def remainders(self, lengths: Floats, degree: int) -> Floats:
        """(tiers, steps) the bound on the remainder of the cases after each tier."""
        growth = np.exp(np.outer(self.longest_after_tier, lengths))
        return growth * np.outer(self._scales[degree], lengths ** (degree + 1))

    def _remainder_scales(self, Z: Floats, curvatures: Floats) -> dict[int, Floats]:
        """For each degree q, the √ρ / (q + 1)! of the cases after each tier."""

        def spread(cases: Ints | slice, weights: Floats) -> Floats:
            U = self.whitened(Z, cases)
            U *= np.sqrt(weights[cases])
            scaled = [U * self.of_cases[cases] ** degree for degree in DEGREES]
            return np.array([each.dot(each.T) for each in scaled])

        of_the_rest = curvatures.copy()
        of_the_rest[self.tier_cases] = 0.0
        after_all_tiers = sum(spread(cases, of_the_rest) for cases in self._blocks)
        after_tier = np.array([after_all_tiers] * len(self.tier_ends))
        for tier, run in self.runs(len(self.tier_ends) - 1):
            after_tier[:tier] += spread(self.tier_cases[run], curvatures)
        largest = np.linalg.eigvalsh(after_tier)[..., -1]
        return {
            degree: np.sqrt(np.abs(eigenvalues)) / math.factorial(degree + 1)
            for degree, eigenvalues in zip(DEGREES, largest.T, strict=True)
        }


def _tier_ends(n: int) -> Ints:
    """The tiers hold half of the cases. On very tall data an eighth is enough, and less to sort."""
    ends = [n // 2 if n < _VERY_TALL else n // 8]
    while ends[0] // _TIER_GROWTH >= _LEAST_TIER:
        ends.insert(0, ends[0] // _TIER_GROWTH)
    return np.array(ends)
