"""A slow, obvious Lasso that shares no code with the package and certifies its own answers."""

import contextlib

import numpy as np
from scipy.optimize import lsq_linear, nnls


def _quick(table, target):
    return nnls(table, target, maxiter=100 * table.shape[1])[0]


def _sturdy(table, target):
    u = lsq_linear(table, target, (0, np.inf), "bvls", tol=1e-15, max_iter=10_000).x
    return np.where(u > 1e-14 * u.max(), u, 0.0)


class Reference:
    """The documented objective on plain arrays. Parameters have the intercept first, 0 if absent.

    `rows` are positions whose weight is multiplied by `omega`; the penalty keeps its scale.
    """

    def __init__(
        self,
        X,
        y,
        *,
        weights=None,
        offset=None,
        penalty_factor=None,
        intercept=True,
        standardize=True,
    ):
        self.X, self.intercept = np.asarray(X, dtype=float), intercept
        n, p = self.X.shape
        self.weights = np.ones(n) if weights is None else np.asarray(weights, dtype=float)
        self.offset = np.zeros(n) if offset is None else np.asarray(offset, dtype=float)
        self.y = np.asarray(y, dtype=float) - self.offset
        factor = np.ones(p) if penalty_factor is None else np.asarray(penalty_factor, dtype=float)
        self.mean = np.average(self.X, axis=0, weights=self.weights)
        spread = np.sqrt(self.weights @ (self.X - self.mean) ** 2) * (np.ptp(self.X, axis=0) > 0)
        self.scale = spread if standardize else np.ones(p)
        self.pen = factor * self.scale
        self.free = factor == 0
        self.live = self.pen > 0
        self.centred = self.X - self.mean * intercept
        X, y, _ = self._projected(self.weights)
        self.lam_max = (np.abs(y @ X) / self.pen[self.live]).max(initial=0.0)

    def _weights(self, rows, omega):
        weights = self.weights.copy()
        weights[np.asarray(rows, dtype=int)] *= omega
        return weights

    def _projected(self, weights):
        root = np.sqrt(weights)[:, None]
        free = root * np.column_stack(
            [np.full(len(root), self.intercept), self.centred[:, self.free]]
        )
        table = root * np.column_stack([self.centred[:, self.live], self.y])
        along = np.linalg.lstsq(free, table, rcond=1e-12)[0]
        table = table - free @ along
        return table[:, :-1], table[:, -1], along

    def undetermined(self, rows):
        """Whether the rows alone determine so many unpenalised effects that those fit them all."""
        return self.own_effects(rows).shape[1] == len(rows)

    def own_effects(self, rows):
        """A basis of the unpenalised combinations that are 0 on the other rows, on these rows."""
        free = np.column_stack([np.full(len(self.y), self.intercept), self.centred[:, self.free]])
        _, values, directions = np.linalg.svd(np.delete(free, rows, axis=0))
        moves = free[rows] @ directions[np.count_nonzero(values > 1e-9) :].T
        basis, values, _ = np.linalg.svd(moves, full_matrices=False)
        return basis[:, values > 1e-9]

    def fitted(self, params):
        return self.offset + params[0] + self.X @ params[1:]

    def violation(self, params, lam, rows=(), omega=0.0):
        """The worst breach of the optimality conditions, as a share of λ_max."""
        params, weights = np.asarray(params), self._weights(rows, omega)
        level = params[0] + self.intercept * self.mean @ params[1:]
        pull = weights * (self.y - level - self.centred @ params[1:])
        corr, beta = pull @ self.centred, params[1:]
        excess = np.where(
            beta, np.abs(corr - lam * self.pen * np.sign(beta)), np.abs(corr) - lam * self.pen
        )
        length = np.sqrt(self.weights @ self.centred**2)
        unit = np.where(self.live, self.pen, np.where(self.free & (length > 0), length, np.inf))
        level_breach = abs(pull.sum()) / np.sqrt(self.weights.sum()) * self.intercept
        worst = np.append(excess / unit, level_breach).max()
        # Where λ_max vanishes, rounding in y is the only scale there is.
        return worst / max(self.lam_max, 1e-4 * np.sqrt(self.weights @ self.y**2), 1e-300)

    def refit(self, lam, rows=(), omega=0.0):
        """A solution from scratch, by whichever solver can prove it."""
        # SciPy's quick solver fails on some tied problems before version 1.15.
        for solver in _quick, _sturdy:
            with contextlib.suppress(ValueError, RuntimeError):
                params = self._solve(solver, lam, rows, omega)
                if self.violation(params, lam, rows, omega) < 1e-9:
                    return params
        raise AssertionError("the reference could not certify its own solution")

    def _solve(self, solver, lam, rows, omega):
        """The dual is a least-distance problem, which is a non-negative least-squares one."""
        X, y, along = self._projected(self._weights(rows, omega))
        X, beta = X / self.pen[self.live], np.zeros(X.shape[1])
        size = np.linalg.norm(y)
        if lam == 0:
            beta = np.linalg.lstsq(X, y, rcond=1e-11)[0]
        elif np.abs(y @ X).max(initial=0.0) > lam:
            both = np.hstack([X, -X])
            excess = (y @ both - lam) / size
            target = np.append(np.zeros(len(y)), 1.0)
            u = solver(np.vstack([both, excess]), target)
            beta = np.subtract(*np.split(u * size / (1 - excess @ u), 2))
        params = np.zeros(self.X.shape[1] + 1)
        params[1:][self.live] = beta = beta / self.pen[self.live]
        free = along[:, -1] - along[:, :-1] @ beta
        params[1:][self.free] = free[1:]
        params[0] = (free[0] - self.mean @ params[1:]) * self.intercept
        return params

    def change(self, lam, rows, omega=0.0):
        """Σ wᵢ(ŷᵢ - ŷᵢ')² over all rows."""
        moved = self.fitted(self.refit(lam, rows, omega)) - self.fitted(self.refit(lam))
        return self.weights @ moved**2

    def press(self, lam, rows):
        """The residuals of these rows from the fit without them."""
        return (self.y + self.offset - self.fitted(self.refit(lam, rows)))[rows]
