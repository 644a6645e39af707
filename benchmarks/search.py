"""How often the search for an influential set finds the optimum, or a planted cluster."""

import numpy as np

import lassoinf
from benchmarks.timing import heading, row, verdict


def planted(seed: int, wide: bool = False) -> tuple[np.ndarray, np.ndarray, int]:
    """A regression whose first `size` cases are a tight cluster of outliers, at times of two."""
    rng = np.random.default_rng(seed)
    n, p = (40, 100) if wide else (rng.integers(16, 27), rng.integers(2, 9))
    size = int(rng.integers(3, 6))
    X = rng.standard_normal((n, p))
    y = X[:, :2] @ [2, -1] + rng.standard_normal(n)
    clusters = [slice(size)] + [slice(size, size + 2)] * (not wide and seed % 3 == 0)
    for rows in clusters:
        centre = rng.standard_normal(p) * rng.uniform(1, 3)
        X[rows] = centre + 0.2 * X[rows]
        y[rows] = centre[:2] @ [2, -1] + rng.choice([-1, 1]) * rng.uniform(5, 12) + 0.1 * y[rows]
    return X, y, size


def fit_planted(seed: int, wide: bool = False) -> tuple[lassoinf.LassoFit, int]:
    X, y, size = planted(seed, wide)
    return lassoinf.fit_xy(X, y, fraction=[0.3, 0.5, 0.8][seed // 3 % 3]), size


def finds_optimum(seed: int) -> bool:
    fit, size = fit_planted(seed)
    found, best = (fit.influential_set(size, method=m) for m in ("search", "enumerate"))
    return found.change >= best.change * (1 - 1e-9)


def search() -> bool:
    heading("The search for an influential set", "problems", "outcome", "count")
    hits = sum(finds_optimum(seed) for seed in range(300))
    row("300 with n 16–26, p 2–8", "the enumerated optimum", hits)
    recovered = beaten = 0
    for seed in range(100):
        fit, size = fit_planted(seed, wide=True)
        found, cluster = fit.influential_set(size, method="search"), fit.resid.index[:size]
        if set(found.cases) == set(cluster):
            recovered += 1
        else:
            beaten += found.change > fit.delete(cluster).change
    row("100 with n 40, p 100", "the planted cluster", recovered)
    row("", "a set more influential than the cluster", beaten)
    return verdict("the optimum in 95% of the small problems", hits >= 0.95 * 300)
