"""The most influential set of a size."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg

from lassoinf._core import limits
from lassoinf._core.sets import Sets
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.least_squares.factor import triangle
from lassoinf._engine.search.exchange import Explorer, ScoredSet
from lassoinf._engine.search.objectives import Distance, in_reduced_units


def _top(values: Floats, size: int) -> Ints:
    return np.argsort(-values, kind="stable")[:size]


def _unit_rows(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix / np.where(lengths > 0, lengths, 1.0)


class Influential:
    """Finds the sets with the largest change in fit. Larger sizes build on those found before."""

    def __init__(self, model: Model, lam: float, seed: int, groups: Sets | None) -> None:
        self._explorer = Explorer(model, lam, Distance(model, lam), groups)
        self._model, self._lam, self._seed = model, lam, seed
        self._greedy: list[Ints] = [np.empty(0, dtype=np.int64)]
        self._rankings: dict[str, list[Floats]] = {}

    def find(
        self, size: int, enumerate_all: bool | None = None, near: Ints | None = None
    ) -> ScoredSet:
        """Enumerate if told to, or by default if it is cheap. `near` has one case more or fewer."""
        explorer = self._explorer
        if explorer.can_enumerate(size) if enumerate_all is None else enumerate_all:
            return explorer.enumerate(size)
        with self._model.executor.task("Searching sets", 1.0) as progress:
            kinds = [explorer.rank(starts) for starts in self._starts(size)]
            if near is not None:
                kinds.append((explorer.larger if len(near) < size else explorer.smaller)(near, 1))
            overall = explorer.rank(found.rows for kind in kinds for found in kind)
            starts = explorer.rank(
                f.rows for f in overall[: limits.IMPROVED_STARTS] + [kind[0] for kind in kinds]
            )
            ends = []
            for start in starts:
                ends.append(explorer.improve(start))
                progress.advance(1 / len(starts))
        return max(ends, key=lambda found: found.score)

    def _starts(self, size: int) -> Iterator[list[Ints]]:
        """Several kinds of start, since each misses some masked sets that another finds."""
        explorer, rng = self._explorer, np.random.default_rng(self._seed)
        self._rankings = self._rankings or self._rank_cases()
        most = max(explorer.breadth(size) // 2, 2 * limits.START_DIRECTIONS)
        for rankings in self._rankings.values():
            yield [_top(explorer.totals(values), size) for values in rankings[:most]]
        yield [
            rng.choice(explorer.n, size, replace=False)
            for _ in range(min(limits.RANDOM_STARTS, most))
        ]
        yield [self.greedy(size).rows]

    def greedy(self, size: int) -> ScoredSet:
        """The set that grows by the best case at each step."""
        rows = max((rows for rows in self._greedy if len(rows) <= size), key=len)
        while len(rows) < size:
            rows = self._explorer.larger(rows, min(1 + len(rows) // 8, size - len(rows)))[0].rows
            self._greedy.append(rows)
        return self._explorer.rank([rows])[0]

    def _rank_cases(self) -> dict[str, list[Floats]]:
        """Orders of the cases, in which a cluster of outliers might come first."""
        local = self._model.local_model(self._lam)
        reduced, point = local.reduced, local.point
        X, Q0 = reduced.X, reduced.Q0
        singles = self._model.delete(Sets.singles(np.arange(len(X))), self._lam)
        used, coefs, t = in_reduced_units(local, singles, point.active)
        # Each single deletion's change in fit, in orthonormal coordinates.
        steps = (coefs - point.coefs[used]) * ~singles.undetermined[:, None]
        moves = np.column_stack([-Q0 * t[:, None], steps @ triangle(local.factor.F[:, used]).T])
        distance, resid = np.nan_to_num(singles.change), reduced.y - X @ point.coefs
        extent = np.einsum("ij,ij->i", X, X)
        leverage = self._model.one_step(self._lam).leverage
        simple = [distance, np.abs(t), t, -t, reduced.y, -reduced.y, extent, leverage]

        # Cases that mask one another move the fit the same way (Peña and Yohai, 1995).
        directions = []
        for matrix in moves, _unit_rows(moves):
            vectors = scipy.linalg.eigh(matrix.T @ matrix)[1] if matrix.size else matrix.T[:, :0]
            directions += list((matrix @ vectors[:, ::-1][:, : limits.START_DIRECTIONS]).T)
        # A cluster can also hold one column in the model, or keep it out.
        nearest = _top(np.abs(point.corr + point.coefs) / reduced.pen, 2 * limits.START_DIRECTIONS)
        pulls = [X[:, j] * resid for j in nearest]

        anchors = np.column_stack([_top(values, limits.START_ANCHORS) for values in simple]).ravel()
        anchors = anchors[np.sort(np.unique(anchors, return_index=True)[1])][: limits.START_ANCHORS]
        # Squared distances to each anchor, up to a constant; y counts like several columns.
        y = reduced.y * np.sqrt(max(X.shape[1] / 4, 1))
        near = 2 * (X[anchors] @ X.T + np.outer(y[anchors], y)) - extent - y**2
        return {
            "simple": simple,
            "directions": [side * values for values in directions for side in (1, -1)] or simple,
            "columns": [side * values for values in pulls for side in (1, -1)] or simple,
            "neighbours": list(near - np.median(near, axis=1, keepdims=True)),  # for group totals
            "allies": list(_unit_rows(moves[anchors]) @ moves.T),
        }

    def profile(self, max_size: int, enumerate_all: bool | None = None) -> list[ScoredSet]:
        """The best set of each size from 1, where each size also tries its neighbours' sets."""
        results: list[ScoredSet] = []
        for size in range(1, max_size + 1):
            results.append(self.find(size, enumerate_all, results[-1].rows if results else None))
        for size in range(max_size - 1, 0, -1):
            if not results[size - 1].proved:
                found = self._explorer.improve(self._explorer.smaller(results[size].rows, 1)[0])
                if found.score > results[size - 1].score:
                    results[size - 1] = found
        return results
