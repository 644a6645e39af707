"""The other scales for the penalty: glmnet's lambda, the coefficients' norm, and its fraction."""

import numpy as np

from lassoinf._core.errors import NotDefined
from lassoinf._core.problem import Problem
from lassoinf._core.tolerances import EQUAL
from lassoinf._core.types import Floats
from lassoinf._engine.homotopy.lasso import PathTable
from lassoinf._engine.interface import Model

#: The points of the default influence graph.
GRID_SIZE = 100


def glmnet_scale(problem: Problem) -> float:
    """The λ that a glmnet lambda of 1 stands for."""
    weight, factors = problem.weights.sum(), problem.penalty_factor
    scale = np.sqrt(weight) if problem.standardize else weight
    return float(scale / factors.mean() if factors.any() else scale)


def _need_knots(model: Model, scale: str) -> None:
    if not model.piecewise:
        raise NotDefined(
            f"A {scale} stands for a penalty only in the Gaussian Lasso, whose path is piecewise "
            "linear down to lam = 0. For this model use lam or glmnet_lambda, or lams= for a grid."
        )


def norms_at(model: Model, lams: Floats) -> Floats:
    """Σ vⱼsⱼ|βⱼ|, which never falls as λ does."""
    if not model.piecewise:
        return np.abs(model.params(lams)[:, 1:]) @ (model.problem.penalty_factor * model.scale)
    table = model.table(lams.min())
    return np.interp(lams, table.lams[::-1], table.norm[::-1])


def lams_at_norms(model: Model, norms: Floats) -> Floats:
    """The largest penalty, up to λ_max, at which each norm is reached; else the path's last."""
    _need_knots(model, "norm")
    table = model.table(low := model.lam_max)
    while table.norm[-1] < norms.max() and 0 < table.lams[-1] <= low:
        table = model.table(low := 0.8 * table.lams[-1])
    return _lams_at(table, norms)


def _lams_at(table: PathTable, norms: Floats) -> Floats:
    lams = np.interp(norms, table.norm, table.lams)
    lams[norms >= table.norm[-1] * (1 - EQUAL)] = table.lams[-1]
    return np.where(norms > 0, lams, table.lams[0])


def even_lams(table: PathTable, floor: float, count: int) -> Floats:
    """Penalties from λ_max to `floor`, at evenly spaced norms."""
    reached = np.interp(floor, table.lams[::-1], table.norm[::-1])
    lams = _lams_at(table, np.linspace(0, 1, count) * reached)
    lams[-1] = floor or lams[-1]
    return lams


def fractions_at(model: Model, lams: Floats) -> Floats:
    """The norm over its value at the end of the path, and 0 where nothing is selected."""
    _need_knots(model, "fraction")
    norms = norms_at(model, lams)
    return np.minimum(norms / model.table().norm[-1], 1.0) if norms.any() else norms


def lams_at_fractions(model: Model, fractions: Floats) -> Floats:
    _need_knots(model, "fraction")
    table = model.table(0.0 if fractions.any() else model.lam_max)  # which spares the whole path
    return _lams_at(table, fractions * table.norm[-1])
