"""The most influential set of a size, and the smallest set that changes a selection."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from lassoinf._engine.deletion.results import delete_each
from lassoinf._engine.model.factor import triangle
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.search.exchange import Explorer, Found
from lassoinf._engine.search.objectives import Distance, Goal
from lassoinf._engine.sets import Sets
from lassoinf._intake.rows import MIN_ROWS
from lassoinf._types import Floats, Ints

_DIRECTIONS = 4
_ANCHORS = 40
_RANDOM = 30
_IMPROVED = 4  # starts, beside the best of each kind
_BEAM = 3


class Result(NamedTuple):
    rows: Ints
    score: float
    proved: bool  # that no other set does better


def _top(values: Floats, size: int) -> Ints:
    return np.argsort(-values, kind="stable")[:size]


def _unit_rows(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1.0)


class Influential:
    """Finds the sets with the largest change in fit. Larger sizes build on those found before."""

    def __init__(self, model: Model, lam: float, seed: int) -> None:
        self._explorer = Explorer(model, lam, Distance(model, lam))
        self._model, self._lam, self._seed = model, lam, seed
        self._greedy: list[Ints] = [np.empty(0, dtype=np.int64)]
        self._rankings: dict[str, list[Floats]] = {}

    def find(
        self, size: int, enumerate_all: bool | None = None, near: Ints | None = None
    ) -> Result:
        """Enumerate if told to, or by default if it is cheap. `near` has one case more or fewer."""
        explorer = self._explorer
        if explorer.can_enumerate(size) if enumerate_all is None else enumerate_all:
            best = explorer.enumerate(size)
            return Result(best.rows, best.score, True)
        with self._model.executor.task("Searching sets", 1.0) as progress:
            kinds = [explorer.rank(starts) for starts in self._starts(size)]
            if near is not None:
                kinds.append((explorer.larger if len(near) < size else explorer.smaller)(near, 1))
            overall = explorer.rank(found.rows for kind in kinds for found in kind)
            starts = explorer.rank(
                f.rows for f in overall[:_IMPROVED] + [kind[0] for kind in kinds]
            )
            ends = []
            for start in starts:
                ends.append(explorer.improve(start))
                progress.advance(1 / len(starts))
        best = max(ends, key=lambda found: found.score)
        return Result(best.rows, best.score, False)

    def _starts(self, size: int) -> Iterator[list[Ints]]:
        """Several kinds of start, since each misses some masked sets that another finds."""
        explorer, rng = self._explorer, np.random.default_rng(self._seed)
        self._rankings = self._rankings or self._rank_cases()
        most = max(explorer.breadth(size) // 2, 2 * _DIRECTIONS)
        for rankings in self._rankings.values():
            yield [_top(values, size) for values in rankings[:most]]
        yield [rng.choice(explorer.n, size, replace=False) for _ in range(min(_RANDOM, most))]
        rows = max((rows for rows in self._greedy if len(rows) <= size), key=len)
        while len(rows) < size:
            rows = explorer.larger(rows, min(1 + len(rows) // 8, size - len(rows)))[0].rows
            self._greedy.append(rows)
        yield [rows]

    def _rank_cases(self) -> dict[str, list[Floats]]:
        """Orders of the cases, in which a cluster of outliers might come first."""
        model, reduced = self._model, self._model.reduced
        X, Q0, point = reduced.X, reduced.Q0, model.at(self._lam)
        singles = delete_each(model, self._lam, Sets.singles(np.arange(len(X))))
        used, t = singles.columns, np.nan_to_num(singles.t)
        # Each single deletion's change in fit, in orthonormal coordinates.
        steps = singles.coefs(used) - point.coefs[used]
        moves = np.column_stack([-Q0 * t[:, None], steps @ triangle(model.factor.F[:, used]).T])
        distance, resid = np.nan_to_num(singles.change), reduced.y - X @ point.coefs
        extent = np.einsum("ij,ij->i", X, X)
        simple = [
            distance,
            np.abs(t),
            t,
            -t,
            reduced.y,
            -reduced.y,
            extent,
            model.leverage(self._lam),
        ]

        # Cases that mask one another move the fit the same way (Peña and Yohai, 1995).
        directions = []
        for matrix in moves, _unit_rows(moves):
            vectors = scipy.linalg.eigh(matrix.T @ matrix)[1] if matrix.size else matrix.T[:, :0]
            directions += list((matrix @ vectors[:, ::-1][:, :_DIRECTIONS]).T)
        # A cluster can also hold one column in the model, or keep it out.
        nearest = _top(np.abs(point.corr + point.coefs) / reduced.pen, 2 * _DIRECTIONS)
        pulls = [X[:, j] * resid for j in nearest]

        anchors = np.column_stack([_top(values, _ANCHORS) for values in simple]).ravel()
        anchors = anchors[np.sort(np.unique(anchors, return_index=True)[1])][:_ANCHORS]
        # Squared distances to each anchor, up to a constant; y counts like several columns.
        y = reduced.y * np.sqrt(max(X.shape[1] / 4, 1))
        near = 2 * (X[anchors] @ X.T + np.outer(y[anchors], y)) - extent - y**2
        return {
            "simple": simple,
            "directions": [side * values for values in directions for side in (1, -1)] or simple,
            "columns": [side * values for values in pulls for side in (1, -1)] or simple,
            "neighbours": list(near),
            "allies": list(_unit_rows(moves[anchors]) @ moves.T),
        }

    def profile(self, max_size: int, enumerate_all: bool | None = None) -> list[Result]:
        """The best set of each size from 1, where each size also tries its neighbours' sets."""
        results: list[Result] = []
        for size in range(1, max_size + 1):
            results.append(self.find(size, enumerate_all, results[-1].rows if results else None))
        for size in range(max_size - 1, 0, -1):
            if not results[size - 1].proved:
                found = self._explorer.improve(self._explorer.smaller(results[size].rows, 1)[0])
                if found.score > results[size - 1].score:
                    results[size - 1] = Result(found.rows, found.score, False)
        return results


def smallest_set(
    model: Model, lam: float, columns: Ints, goal: str, max_size: int
) -> Result | None:
    """The fewest rows found whose deletion meets the goal; proved if no fewer can."""
    explorer = Explorer(model, lam, Goal(model, lam, columns, goal))
    with model.executor.task("Searching sets", max_size) as progress:
        beam: list[Ints] = [np.empty(0, dtype=np.int64)]
        found = None
        # A greedy set may shrink afterwards, so the search goes a little past the limit.
        limit = min(max_size + max_size // 4 + 2, max(explorer.n - MIN_ROWS, max_size))
        while found is None and (beam := [rows for rows in beam if len(rows) < limit]):
            size = len(beam[0])
            tried = [
                explorer.larger(rows, min(1 + len(rows) // 4, limit - len(rows))) for rows in beam
            ]
            ranked = explorer.rank(each.rows for some in tried for each in some)
            found = _fewest(ranked)
            beam = [each.rows for each in ranked[: _BEAM if size < 16 else 1]]
            progress.advance(len(beam[0]) - size)
        while found is not None and len(found.rows) > 1:
            ranked = explorer.smaller(found.rows, len(found.rows) // 2)
            fewer = _fewest(ranked) or _fewest([explorer.improve(ranked[0], enough=0.0)])
            if fewer is None:
                break
            found = fewer
    if found is not None and len(found.rows) > max_size:
        found = None
    for size in range(1, max_size + 1 if found is None else len(found.rows)):
        if not explorer.can_enumerate(size):
            return found and Result(found.rows, found.score, False)
        best = explorer.enumerate(size)
        if best.score > 0:
            return Result(best.rows, best.score, True)
    return found and Result(found.rows, found.score, True)


def _fewest(ranked: list[Found]) -> Found | None:
    return min((f for f in ranked if f.score > 0), key=lambda f: len(f.rows), default=None)
