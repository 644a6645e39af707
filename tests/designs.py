"""Small seeded problems of the kinds that break Lasso solvers, and the bundled ones as arrays."""

import itertools
import os

import numpy as np

from lassoinf import datasets

#: The seeds of all property tests. `.ci/run` asks for ten.
SEEDS = range(int(os.environ.get("LASSOINF_SEEDS", 4)))
RESPONSES = {
    "diabetes": "y",
    "prostate": "lpsa",
    "concrete": "strength",
    "permeability": "permeability",
    "hbk": "Y",
}
KINDS = [
    "gaussian",
    "wide",
    "binary",
    "wide_binary",
    "balanced",
    "duplicated",
    "low_rank",
    "levels",
]


def bundled(name):
    if name == "concrete45":
        return concrete45()
    data = datasets.load(name)
    return data.drop(columns=RESPONSES[name]).to_numpy(float), data[RESPONSES[name]].to_numpy(float)


def concrete45():
    """The paper's numerically singular design."""
    X, y = bundled("concrete")
    base = [*X.T[:7], 1 / X[:, 0], 1 / X[:, 3]]
    pairs = [pair for pair in itertools.combinations(range(9), 2) if pair not in [(0, 7), (3, 8)]]
    columns = [*base, *(base[i] * base[j] for i, j in pairs), X[:, 7], np.minimum(X[:, 7], 28)]
    return np.log1p(np.column_stack(columns)), y


def small(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n, p = rng.integers(5, 16), rng.integers(1, 8)
    if kind.startswith("wide"):
        p = n + rng.integers(-1, 12)
    X, y = rng.standard_normal((n, p)), rng.standard_normal(n)
    if kind.endswith("binary"):
        X, y = np.greater(X, rng.choice([0, 0.8])).astype(float), np.round(y)
    elif kind == "balanced":
        signs = np.array(list(itertools.product([-1.0, 1.0], repeat=rng.integers(2, 5))))
        products = [a * b for a, b in itertools.combinations(signs.T, 2)]
        X = np.column_stack([signs, *products])
        y = X @ rng.integers(-1, 2, X.shape[1]) + (rng.random(len(X)) < 0.2)
    elif kind == "duplicated":
        X = np.column_stack([X, X[:, rng.integers(p, size=3)] * [1, -1, 3], np.ones(n)])
        X[-2:], y[-1] = X[:2], y[1]
    elif kind == "low_rank":
        X = X[:, :3] @ rng.integers(-1, 2, (min(p, 3), p + 3))
        y = y if seed % 3 else X @ rng.standard_normal(p + 3)
    elif kind == "levels":
        level = rng.integers(n // 2, size=n)
        X, y = np.column_stack([np.eye(n // 2)[level], np.round(X[:, 0])]), np.round(2 * y)
    return X, y


def options(X, seed):
    """glmnet's options in a seeded mixture; none at all for an even seed."""
    if seed % 2 == 0:
        return {}
    rng, (n, p) = np.random.default_rng(seed), X.shape
    factors = rng.choice([0.5, 1.0, 2.0], p)
    factors[0] *= rng.integers(2)
    every = {
        "weights": rng.integers(1, 4, n).astype(float),
        "offset": rng.integers(-1, 2, n).astype(float),
        "penalty_factor": factors,
        "intercept": False,
        "standardize": False,
    }
    return {name: value for name, value in every.items() if rng.random() < 0.4}
