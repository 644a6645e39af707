"""Deletions from a Cox model by warm-started refits with skglm and adelie, under Breslow's ties.

Like `refits.py` it runs under the peers' Python. It takes a file with a `CoxProblem`, and prints
JSON.
"""

import json
import sys
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np

from benchmarks.refits import Refit, timed_refits


@dataclass
class CoxProblem:
    """Minimise minus the log partial likelihood + l1 |β|₁ + ½ l2 |β|², without each of `cases`."""

    X: np.ndarray  # standardised, in Fortran order
    y: np.ndarray  # times and events
    l1: float
    l2: float
    start: np.ndarray  # the full fit
    cases: np.ndarray
    accuracy: float

    def gradient(self, case: int, coefs: np.ndarray) -> np.ndarray:
        time, event = self.y.T.copy()
        risk = np.exp(self.X @ coefs)
        risk[case] = event[case] = 0
        at_risk = time >= time[event > 0, None]
        return (event - risk * (1 / (at_risk @ risk) @ at_risk)) @ self.X

    def breach(self, case: int, coefs: np.ndarray) -> float:
        """How far the optimality conditions are from holding, as a share of the null gradient."""
        pull = self.gradient(case, coefs) - self.l2 * coefs
        excess = np.where(coefs, np.abs(pull - self.l1 * np.sign(coefs)), np.abs(pull) - self.l1)
        return excess.max() / np.abs(self.gradient(case, 0 * coefs)).max()

    def mean_penalty(self) -> tuple[float, float]:
        return (self.l1 + self.l2) / (len(self.y) - 1), self.l1 / (self.l1 + self.l2)


def _skglm(problem: CoxProblem) -> Refit:
    from skglm import datafits, penalties, solvers
    from skglm.utils.jit_compilation import compiled_clone

    X, y, start = problem.X, problem.y, problem.start
    strength, mix = problem.mean_penalty()
    penalty = penalties.L1(strength) if mix == 1 else penalties.L1_plus_L2(strength, mix)
    penalty, datafit = compiled_clone(penalty), compiled_clone(datafits.Cox())
    solver = solvers.ProxNewton(max_iter=1000, fit_intercept=False)
    eta, kept = X @ start, np.array(X[:-1], order="F")

    def refit(tol: float, case: int) -> np.ndarray:
        # The last case takes the deleted one's row, so X is never copied.
        rows, slot = np.arange(len(y) - 1), slice(case, case + 1)
        rows[slot], kept[slot], solver.tol = len(y) - 1, X[-1], tol
        datafit.initialize(kept, y[rows])
        coefs = solver._solve(kept, y[rows], datafit, penalty, start.copy(), eta[rows])[0]
        kept[slot] = X[case]
        return coefs

    return refit


def _adelie(problem: CoxProblem) -> Refit:
    import adelie

    X, (strength, mix) = problem.X, problem.mean_penalty()
    n, (time, event) = len(X), problem.y.T.copy()
    family = partial(adelie.glm.cox, np.full(n, -1.0), time, event, tie_method="breslow")
    options = {"alpha": mix, "intercept": False, "early_exit": False, "progress_bar": False}
    solve = partial(adelie.grpnet, adelie.matrix.dense(X), **options)
    full = solve(family(), lmda_path=[strength * (n - 1) / n], tol=1e-20, irls_tol=1e-16)
    names = "lmda lmda_max screen_set screen_beta screen_is_active active_set_size active_set"
    shared = {name: getattr(full, name) for name in f"{names} beta0 eta loss_null".split()}

    def refit(tol: float, case: int) -> np.ndarray:
        weights = np.full(n, 1 / (n - 1))
        weights[case] = 0
        glm, resid = family(weights=weights), np.empty(n)
        glm.gradient(full.eta, resid)
        start = SimpleNamespace(resid=resid, grad=resid @ X, loss_full=glm.loss_full(), **shared)
        tol **= 2  # Its tolerances bound squared steps.
        state = solve(glm, lmda_path=[strength], tol=tol, irls_tol=tol, warm_start=start)
        return state.betas.toarray()[-1]

    return refit


if __name__ == "__main__":
    with np.load(sys.argv[1]) as file:
        problem = CoxProblem(**{name: array[()] for name, array in file.items()})
    peers = {"skglm": _skglm, "adelie": _adelie}
    runs = {
        name: timed_refits(problem, of(problem), problem.accuracy) for name, of in peers.items()
    }
    print(json.dumps(runs))
