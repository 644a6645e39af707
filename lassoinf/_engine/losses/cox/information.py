"""The Hessian of the partial likelihood in η, and its score residuals.

In term j, let case i have the share πⱼᵢ of the denominator, and let mⱼ = fⱼMₜ be the term's weight.
The *expected* events of the cases are e = Σ mⱼπⱼ, and

    W = diag(e) − Σ mⱼ πⱼπⱼᵀ.

So Wv needs the mean πⱼᵀv of each term, and then a sum over each case's terms. Both take O(n).
"""

import numpy as np

from lassoinf._core.lazy import lazy
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.cox.evaluation import RiskSets
from lassoinf._engine.losses.curvature import Curvature
from lassoinf._kernels.risk_sets import (
    DYING,
    EVENT,
    FROM_NEXT,
    IF_DIES,
    IF_SURVIVES,
    TO_TIME,
    WEIGHT,
    Risks,
    case_totals,
    time_totals,
)
from lassoinf._runtime.chunks import blocks

_BLOCK = 1 << 17  # numbers, which stay in the cache


class CoxCurvature(Curvature):
    def __init__(self, risk_sets: RiskSets, eta: Floats) -> None:
        self._layout = risk_sets.layout
        self._risks = risks = risk_sets.evaluate(eta, scores=False, deviances=False).risks
        self._shares, self._kept, self._masses, self._denominators = risks.terms
        self._n = len(eta)
        self._expected = self._by_case(risks.times[IF_SURVIVES, None], risks.times[IF_DIES, None])[
            0
        ]

        # These turn Σ rv over a time's survivors and over its deaths into Σ hⱼ πⱼᵀv.
        factors = self._masses / self._denominators / self._denominators
        self._both_survive = self._by_time(factors)
        self._one_dies = self._by_time(factors * self._kept)
        self._both_die = self._by_time(factors * self._kept**2)

    @lazy
    def diagonal(self) -> Floats:  # type: ignore[override]
        risks = self._risks
        links = risks.links.copy()
        links[[FROM_NEXT, TO_TIME]] **= 2
        squared = risks._replace(entries=risks.entries**2, links=links)
        own_terms = self._by_case(self._both_survive[None], self._both_die[None], squared)[0]
        return np.maximum(self._expected - own_terms, 0.0)

    def times(self, vectors: Floats) -> Floats:
        rows = vectors.reshape(-1, self._n)
        products = rows * self._expected
        for part in blocks(len(rows), _BLOCK / self._n):
            products[part] -= self._by_case(*self._weighted_means(*self._totals(rows[part])))
        return products.reshape(vectors.shape)

    def squares(self, moves: Floats) -> Floats:
        squares = np.einsum("si,si,i->s", moves, moves, self._expected)
        survivors, dying = self._totals(moves)
        if_survives, if_dies = self._weighted_means(survivors, dying)
        squares -= np.einsum("st,st->s", survivors, if_survives)
        squares -= np.einsum("st,st->s", dying, if_dies)
        return np.maximum(squares, 0.0)

    def hessian(self, Z: Floats, columns: Ints) -> Floats:
        chosen = Z[columns]
        hessian = self.times(chosen).dot(chosen.T)
        hessian += hessian.T
        hessian /= 2
        # Where one case has nearly all the risk, rounding can leave a variance below 0.
        np.fill_diagonal(hessian, np.maximum(hessian.diagonal(), 0.0))
        return hessian

    def taken_by(self, sets: Sets, Z: Floats, columns: Ints) -> Floats:
        """Each case takes vvᵀ / Wₖₖ, with v = ZWeₖ, as if it were deleted alone."""
        roots = np.sqrt(self.diagonal[sets.rows])
        products = self.times(Z[columns])[:, sets.rows]
        return np.ascontiguousarray((products / np.where(roots > 0, roots, np.inf)).T)

    def score_residuals(self, vectors: Floats) -> Floats:
        """For the column z in each row, every case's part in its score, as `coxph` has it.

        That is −Wz, and for a death also its weight times z less the mean of those at risk.
        """
        deaths = self._layout.deaths
        death_times = np.repeat(np.arange(len(self._both_die)), np.diff(self._layout.death_start))
        survivors, dying = self._totals(vectors)
        factors = self._shares / self._denominators
        means = survivors * self._by_time(factors) + dying * self._by_time(factors * self._kept)
        residuals = -self.times(vectors)
        weights = self._risks.cases[WEIGHT, deaths]
        residuals[:, deaths] += weights * (vectors[:, deaths] - means[:, death_times])
        return residuals

    def score_derivative(self, rows: Ints) -> Floats:
        """∂score/∂ω just below 1, where ω multiplies both the weights and the counts of `rows`.

        It differentiates hⱼ = fⱼMₜ / (Sₜ + kⱼDₜ) by the quotient rule.
        The prefix d_ marks a derivative in ω.
        """
        layout = self._layout
        times = layout.term_times
        in_set = np.zeros(self._n)
        in_set[rows] = 1.0
        events = self._risks.cases[EVENT] * in_set
        d_mass = np.add.reduceat(events[layout.deaths], layout.death_start[:-1])[times]
        d_count = np.add.reduceat(in_set[layout.deaths], layout.death_start[:-1])[times]

        # With c deaths, kⱼ = 1 − j / c. Each fⱼ is 1 / c, but for the last, which is 1 − j / c.
        counts = np.diff(layout.term_start)[times]
        j = np.arange(len(times)) - layout.term_start[times]
        d_kept = j * d_count / counts**2
        d_share = np.where(j == counts - 1, d_kept, -d_count / counts**2)

        d_survivor, d_dying = (total[0, times] for total in self._totals(in_set[None]))
        d_denominator = d_survivor + self._kept * d_dying
        d_denominator += d_kept * self._risks.times[DYING, times]
        hazards = self._masses / self._denominators
        d_term = self._shares * d_mass + d_share * self._masses / self._shares
        d_hazard = (d_term - hazards * d_denominator) / self._denominators

        if_survives = self._by_time(d_hazard)
        if_dies = self._by_time(self._kept * d_hazard + d_kept * hazards)
        from_hazards = self._by_case(if_survives[None], if_dies[None])[0]
        return events - in_set * self._expected - from_hazards

    # ---- Sums over the risk sets

    def _by_time(self, per_term: Floats) -> Floats:
        n_times = len(self._layout.death_start) - 1
        return np.bincount(self._layout.term_times, per_term, n_times).astype(float)

    def _totals(self, vectors: Floats) -> tuple[Floats, Floats]:
        """(vectors, T) Σ rv over each time's survivors, and over its deaths."""
        survivors, dying = np.empty((2, len(vectors), len(self._both_die)))
        risks = self._own_copy(self._risks)
        vectors = np.require(vectors, np.float64, ["C", "W"])
        time_totals(self._layout, risks, vectors, np.empty(len(risks.entries)), survivors, dying)
        return survivors, dying

    def _weighted_means(self, survivors: Floats, dying: Floats) -> tuple[Floats, Floats]:
        """Σ hⱼ πⱼᵀv and Σ kⱼhⱼ πⱼᵀv at each time, from the `_totals` of v."""
        return (
            survivors * self._both_survive + dying * self._one_dies,
            survivors * self._one_dies + dying * self._both_die,
        )

    def _by_case(self, if_survives: Floats, if_dies: Floats, risks: Risks | None = None) -> Floats:
        totals = np.empty((len(if_survives), self._n))
        risks = self._own_copy(self._risks if risks is None else risks)
        case_totals(self._layout, risks, if_survives, if_dies, totals)
        return totals

    @staticmethod
    def _own_copy(risks: Risks) -> Risks:
        """Threads share a curvature, so each sum needs its own room."""
        return risks._replace(sums=np.empty(len(risks.sums)))
