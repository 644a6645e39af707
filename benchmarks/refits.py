"""Deletions by warm-started refits with skglm and adelie.

adelie holds NumPy at 1.26, so this runs under another Python, which need not have lassoinf.
Each line of input names a file with a `Problem`, and is answered by one line of JSON.
"""

import json
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.timing import timed_peer

# The intercept and coefficients without a case, given a tolerance and the case.
Refit = Callable[[float, int], np.ndarray]
_MEAN = {
    "gaussian": lambda eta: eta,
    "binomial": lambda eta: 1 / (1 + np.exp(-eta)),
    "poisson": np.exp,
}


@dataclass
class Problem:
    """Minimise Σ ℓ + l1 |β|₁ + ½ l2 |β|² without each of `cases` in turn."""

    family: str
    X: np.ndarray  # standardised, in Fortran order
    y: np.ndarray
    l1: float
    l2: float
    start: np.ndarray  # the full fit, intercept first
    cases: np.ndarray
    accuracies: np.ndarray  # the values of `breach` to reach, each timed

    def breach(self, case: int, params: np.ndarray) -> float:
        """How far the optimality conditions are from holding, as a share of the null gradient."""
        coefs = params[1:]
        resid = self.y - _MEAN[self.family](params[0] + self.X @ coefs)
        resid[case] = 0
        pull = resid @ self.X - self.l2 * coefs
        excess = np.where(coefs, np.abs(pull - self.l1 * np.sign(coefs)), np.abs(pull) - self.l1)
        return max(excess.max(), abs(resid.sum())) / np.abs((self.y - self.y.mean()) @ self.X).max()

    def mean_penalty(self) -> tuple[float, float]:
        """The strength and mix for a solver that averages the loss over n - 1 cases."""
        return (self.l1 + self.l2) / (len(self.y) - 1), self.l1 / (self.l1 + self.l2)


def _skglm(problem: Problem, method: str) -> Refit:
    from skglm import datafits, penalties, solvers
    from skglm.utils.jit_compilation import compiled_clone

    X, y, start = problem.X, problem.y, problem.start
    eta, binomial = start[0] + X @ start[1:], problem.family == "binomial"
    y = 2 * y - 1 if binomial else y
    loss = {"gaussian": "Quadratic", "binomial": "Logistic", "poisson": "Poisson"}[problem.family]
    datafit = compiled_clone(getattr(datafits, loss)())
    strength, mix = problem.mean_penalty()
    penalty = penalties.L1(strength) if mix == 1 else penalties.L1_plus_L2(strength, mix)
    penalty, solver = compiled_clone(penalty), getattr(solvers, method)(max_iter=100_000)
    kept, centred = np.array(X[:-1], order="F"), np.empty_like(X[:-1], order="F")

    def refit(tol: float, case: int) -> np.ndarray:
        # The last case takes the deleted one's row, so X is never copied.
        rows, slot = np.arange(len(y) - 1), slice(case, case + 1)
        rows[slot], kept[slot], solver.tol = len(y) - 1, X[-1], tol
        # `_solve` is `solve` without its checks and its cloning of the compiled classes.
        if method == "GramCD":  # which fits no intercept
            means = -X[case] / len(rows)
            np.subtract(kept, means, out=centred)
            coefs = solver._solve(centred, y[rows], None, penalty, start[1:].copy())[0]
            params = np.append(y[rows].mean() - means @ coefs, coefs)
        else:
            first = np.append(start[1:], start[0])
            found = solver._solve(kept, y[rows], datafit, penalty, first, eta[rows])[0]
            params = np.append(found[-1], found[:-1])
        kept[slot] = X[case]
        return params

    return refit


def _adelie(problem: Problem) -> Refit:
    import adelie

    X, y, (strength, mix) = problem.X, problem.y, problem.mean_penalty()
    n, matrix, family = len(y), adelie.matrix.dense(X), getattr(adelie.glm, problem.family)
    solve = partial(adelie.grpnet, matrix, alpha=mix, early_exit=False, progress_bar=False)
    full = solve(family(y), lmda_path=[strength * (n - 1) / n], tol=1e-20, irls_tol=1e-16)
    shared = "lmda lmda_max screen_set screen_beta screen_is_active active_set_size active_set"
    shared = {name: getattr(full, name) for name in shared.split()}

    def restart(glm, case: int) -> SimpleNamespace:
        """The full fit's state less the case. adelie would take the old gradients on trust."""
        if problem.family != "gaussian":
            resid = full.resid * (n / (n - 1))
            grad = full.grad * (n / (n - 1)) - resid[case] * X[case]
            resid[case] = 0
            own = {"beta0": full.beta0, "eta": full.eta, "loss_null": full.loss_null}
            return SimpleNamespace(
                resid=resid, grad=grad, loss_full=glm.loss_full(), **own, **shared
            )
        y_mean = glm.weights @ y
        resid = full.resid + (full.y_mean - y_mean)
        return SimpleNamespace(
            X_means=-X[case] / (n - 1),
            y_mean=y_mean,
            y_var=glm.weights @ (y - y_mean) ** 2,
            rsq=full.rsq,
            resid=resid,
            resid_sum=glm.weights @ resid,
            grad=(n * full.grad - resid[case] * X[case]) / (n - 1),
            **shared,
        )

    def refit(tol: float, case: int) -> np.ndarray:
        weights = np.full(n, 1 / (n - 1))
        weights[case] = 0
        glm = family(y, weights=weights)
        tol, start = tol**2, restart(glm, case)  # its tolerances bound squared steps
        state = solve(glm, lmda_path=[strength], tol=tol, irls_tol=tol, warm_start=start)
        return np.append(state.intercepts[-1], state.betas.toarray()[-1])

    return refit


def _contestants(problem: Problem) -> Iterator[tuple[str, Refit]]:
    if find_spec("skglm"):
        # AndersonCD can fit the logistic loss too, but takes over 50 times as long as ProxNewton.
        methods = ["ProxNewton"]
        if problem.family == "gaussian":
            methods = ["AndersonCD"] + ["GramCD"] * (len(problem.y) > problem.X.shape[1])
        for method in methods:
            yield "skglm", _skglm(problem, method)
    if find_spec("adelie"):
        yield "adelie", _adelie(problem)


def timed_refits(problem: Any, refit: Refit, accuracy: float) -> dict:
    """Seconds for all n cases, and the answers, at the loosest tolerance that is accurate."""

    def sample(tol: float) -> list[np.ndarray]:
        return [refit(tol, case) for case in problem.cases]

    for tol in accuracy * 10.0 ** np.arange(2, -5, -1):
        if all(problem.breach(case, refit(tol, case)) <= accuracy for case in problem.cases):
            seconds, params = timed_peer(partial(sample, tol), 0.3)
            seconds *= len(problem.y) / len(problem.cases)
            return {"seconds": seconds, "params": np.array(params).tolist()}
    raise SystemExit(f"A peer's refits do not reach {accuracy:.0e}.")


def _serve() -> None:
    found = {name: version(name) for name in ["skglm", "adelie"] if find_spec(name)}
    print(json.dumps(found), flush=True)
    for line in sys.stdin:
        with np.load(line.strip()) as file:
            problem = Problem(**{name: array[()] for name, array in file.items()})
        runs = {name: [] for name in found}
        for name, refit in _contestants(problem):
            runs[name].append([timed_refits(problem, refit, each) for each in problem.accuracies])
        best = {
            name: [min(same, key=lambda run: run["seconds"]) for same in zip(*each, strict=True)]
            for name, each in runs.items()
        }
        print(json.dumps(best), flush=True)


if __name__ == "__main__":
    _serve()
