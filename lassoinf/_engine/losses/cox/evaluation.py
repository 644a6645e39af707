"""The partial likelihood at one linear predictor, or at many that each lack a set of cases."""

from typing import NamedTuple

import numpy as np

from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats
from lassoinf._kernels.risk_sets import ChainLayout, Risks, fill_terms, partial_scores


class Evaluation(NamedTuple):
    scores: Floats  # (etas, n), or empty if they were not asked for
    deviances: Floats  # (etas,) likewise
    risks: Risks  # at the last η


class RiskSets:
    """Those of some weighted cases. Each call has its own working memory, so threads can share."""

    def __init__(self, layout: ChainLayout, weights: Floats, counts: Floats) -> None:
        """`counts` is how much each case counts towards the number of tied deaths."""
        self.layout = layout
        dies = layout.cells[: len(weights)] & 1
        self._cases = np.array([weights, counts, weights * dies])
        self._terms: Floats = np.empty((4, len(layout.term_times)))
        risks = self._working_memory()
        fill_terms(layout, risks)
        self._terms = risks.terms

    def evaluate(
        self, etas: Floats, sets: Sets | None = None, *, scores: bool, deviances: bool
    ) -> Evaluation:
        """At one η or at each row of a matrix. Each row lacks its one of the `sets`, if given."""
        n = self._cases.shape[1]
        etas = np.require(etas, np.float64, ["C", "W"]).reshape(-1, n)
        if sets is None:
            sets = Sets(np.zeros(len(etas) + 1, dtype=np.int64), np.empty(0, dtype=np.int64))
        result = Evaluation(
            np.empty((len(etas) * scores, n)),
            np.empty(len(etas) * deviances),
            self._working_memory(),
        )
        partial_scores(
            self.layout,
            result.risks,
            self._cases,
            etas,
            sets.start,
            sets.rows,
            result.scores,
            result.deviances,
        )
        return result

    def _working_memory(self) -> Risks:
        layout = self.layout
        n_links = len(layout.link_times)
        return Risks(
            cases=self._cases.copy(),
            entries=np.empty(len(layout.cells)),
            links=np.zeros((3, n_links)),
            sums=np.empty(2 * n_links),
            times=np.empty((5, len(layout.death_start) - 1)),
            terms=self._terms.copy(),
        )
