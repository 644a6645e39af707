"""The smallest set whose deletion changes a selection."""

import numpy as np

from lassoinf._core import limits
from lassoinf._core.limits import MIN_ROWS
from lassoinf._core.sets import Sets
from lassoinf._core.types import Ints
from lassoinf._engine.interface import Model
from lassoinf._engine.search.exchange import Explorer, ScoredSet
from lassoinf._engine.search.objectives import Goal


def smallest_set(
    model: Model, lam: float, columns: Ints, goal: str, max_size: int, groups: Sets | None
) -> ScoredSet | None:
    """The fewest rows, or groups, found whose deletion meets the goal; proved if no fewer can."""
    explorer = Explorer(model, lam, Goal(model, lam, columns, goal), groups)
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
            beam = [each.rows for each in ranked[: limits.BEAM_WIDTH if size < 16 else 1]]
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
            return found
        best = explorer.enumerate(size)
        if best.score > 0:
            return best
    return found and found._replace(proved=True)


def _fewest(ranked: list[ScoredSet]) -> ScoredSet | None:
    return min((f for f in ranked if f.score > 0), key=lambda f: len(f.rows), default=None)
