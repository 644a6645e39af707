"""The change in fit that each deletion makes, on a grid of penalties."""

from collections.abc import Iterator

import numpy as np

from lassoinf._engine.deletion.chunk import Request
from lassoinf._engine.deletion.results import delete_each
from lassoinf._engine.deletion.sweep import Leg, Sweep
from lassoinf._engine.deletion.window import (
    knots_in_window,
    paths_coincide,
    pivots_to_delete,
    safe_start,
)
from lassoinf._engine.model.lasso import Model
from lassoinf._engine.penalty.curve import is_large, loo_curve
from lassoinf._engine.sets import Sets
from lassoinf._types import Floats


def graph_floor(model: Model, lam: float) -> float:
    """Where a default grid ends: 0, or on large problems where the leave-one-out search stops."""
    stop = loo_curve(model).stopped_at if is_large(model) and not paths_coincide(model) else None
    return 0.0 if stop is None else min(stop, lam)


def change_grid(model: Model, lams: Floats, sets: Sets) -> Floats:
    """(sets, len(lams)) squared changes in fit; NaN for a set that is undetermined."""
    unit = model.units.y
    grid, where = np.unique(-model.reduce_lam(lams), return_inverse=True)
    grid, change = -grid, np.full((len(sets), len(grid)), np.nan)
    with model.executor.task("Case influence graph", len(grid)) as progress:
        parts, legs = [], []
        for part in _runs(model, sets, grid):
            run = grid[part]
            if len(run) == 1:
                change[:, part.start] = delete_each(model, run[0] * unit, sets, keep=False).change
                progress.advance(1)
            else:
                parts.append(part)
                legs.append(Leg(safe_start(model, run[0]), run[-1], Request(grid=run), len(run)))
        for part, stretch in zip(parts, Sweep(model, sets).run(iter(legs), progress), strict=True):
            for numbers, (out, (good, *_)) in stretch.outcomes:
                change[numbers[good], part] = out.change[good] * unit**2
            for number, solutions in stretch.repaired:
                change[number, part] = solutions.squared_change(model)
    return change if np.array_equal(where, np.arange(len(where))) else change[:, where]


def _runs(model: Model, sets: Sets, grid: Floats) -> Iterator[slice]:
    """Split the grid where deleting afresh is cheaper than following the paths any further."""
    trace = model.path.down_to(grid[-1])
    passed = np.searchsorted(-trace.lams, -grid).tolist()
    active = np.count_nonzero(trace.coefs, axis=1)[passed].tolist()
    first, most = 0, knots_in_window(model, sets)
    for g in range(1, len(grid)):
        far = passed[g] - passed[g - 1] > 2 * pivots_to_delete(model, active[g])
        if far or passed[g] - passed[first] > most:
            yield slice(first, g)
            first = g
    yield slice(first, len(grid))
