"""The six benchmark workloads."""

import functools
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Workload:
    name: str
    X: np.ndarray
    y: np.ndarray
    lam: float

    def standardised(self) -> tuple[np.ndarray, np.ndarray]:
        """Centred unit-norm columns and the centred response, as the peers take them."""
        centred = self.X - self.X.mean(axis=0)
        return centred / np.linalg.norm(centred, axis=0), self.y - self.y.mean()


def gaussian(n: int, p: int, lam: float, signals: int = 4) -> Workload:
    """Columns with correlation 0.2^|i-j|, coefficients 1, -1, 1/2, -1/2, ... and N(0, 1) noise."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = 0.2 * X[:, j - 1] + np.sqrt(1 - 0.2**2) * X[:, j]
    y = X[:, :signals] @ np.resize([1, -1, 0.5, -0.5], signals) + rng.standard_normal(n)
    return Workload(f"{n} × {p}", X, y, lam)


@functools.cache
def six() -> list[Workload]:
    from sklearn.datasets import load_diabetes

    return [
        Workload("diabetes", *load_diabetes(return_X_y=True, scaled=False), 3.0),
        gaussian(50, 1000, 1.3),
        gaussian(200, 200, 1.5),
        gaussian(50, 3600, 1.5),
        gaussian(1000, 5000, 2.0, signals=40),
        gaussian(100_000, 100, 1.0, signals=20),
    ]
