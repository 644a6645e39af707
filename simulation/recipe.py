"""One replicate: draw data with a planted first case, and see which cases are flagged."""

import time
import warnings
import zlib
from collections import Counter
from typing import NamedTuple

import numpy as np
from joblib import parallel_config

import lassoinf

RIVALS = ("df_cvpath", "df_regpath", "df_lambda", "df_model")


class Cell(NamedTuple):
    """One setting, in the paper's notation."""

    v: str  # the leading coefficients, separated by spaces; the others are 0
    q: int  # the predictor that is altered in case 1, counted from 1
    rho: float  # predictors i and j have correlation rho^|i - j|
    n: int
    p: int
    a: int  # case 1's value of predictor q
    b: int  # case 1's error

    @property
    def key(self) -> str:
        return ",".join(map(str, self))


def draw(cell: Cell, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The predictors and the response."""
    columns = rng.standard_normal((cell.p, cell.n))
    columns[1:] *= np.sqrt(1 - cell.rho**2)
    for j in range(1, cell.p):
        columns[j] += cell.rho * columns[j - 1]
    X = columns.T
    X[0, cell.q - 1] = cell.a
    error = rng.standard_normal(cell.n)
    error[0] = cell.b
    v = np.array(cell.v.split(), dtype=float)
    return X, X[:, : len(v)] @ v + error


def replicate(cell: Cell, number: int, seed: int, rule: str, rivals: bool) -> Counter[str]:
    """The counts of one replicate. Its random numbers depend on nothing but the arguments.

    The `rivals` are the four measures of Rajaratnam et al., which cost a fit for each case.
    """
    rng = np.random.default_rng([seed, zlib.crc32(cell.key.encode()), number])
    X, y = draw(cell, rng)
    # The workers are busy with replicates, so a fit hands no work on to them.
    with parallel_config(backend="sequential"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The chosen penalty", lassoinf.LassoInfWarning)
        start = time.thread_time_ns()
        fit = lassoinf.fit_xy(
            X, y, lam=rule, folds=10, seed=int(rng.integers(2**32)), n_jobs=1, progress=False
        )
        counts, flags = Counter(replicates=1, selected=len(fit.active)), {}
        for variance in ("sample", "external"):
            flags[variance] = np.isin(fit.response.index, fit.influence(variance=variance).flagged)
        counts["cpu_ns"] = (middle := time.thread_time_ns()) - start
        if rivals:
            scores = fit.tuning_influence().summary_frame()
            flags |= {name: scores[name].abs().to_numpy() > 2 for name in RIVALS}
            counts["rivals_ns"] = time.thread_time_ns() - middle
    for name, marks in flags.items():
        counts[f"first_{name}"], counts[f"others_{name}"] = int(marks[0]), int(marks[1:].sum())
    return counts
