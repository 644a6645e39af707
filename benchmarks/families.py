"""Targets for the elastic net, ridge, logistic and Poisson models.

    python -m benchmarks.families [part ...] [workload word ...]

The parts are deletions, loocv and memory. A workload runs if its name has any of the words,
such as poisson, ridge, ad_data or 500x500. LASSOINF_PEERS_PYTHON names a Python that has skglm
and adelie, and glmnet is reached through Rscript. A part whose peer is missing is skipped.
"""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import lassoinf
from benchmarks import outside
from benchmarks.refits import Problem
from benchmarks.timing import geometric_mean, heading, machine, row, span, timed, verdict
from benchmarks.workloads import Model, seven, simulated

_CASES, _FOLDS = 20, 5  # timed, and scaled to all n
_ACCURACY, _LOOSE = 1e-9, 1e-6  # of the optimality conditions: ours, and a cheaper one
_SAME = 1e-5  # the most by which answers may differ, relative to the largest


def fit_model(m: Model, **options) -> lassoinf.LassoFit:
    warnings.simplefilter("ignore", lassoinf.LassoInfWarning)
    return lassoinf.fit_xy(
        m.X, m.y, family=m.family, l1_ratio=m.l1_ratio, progress=False, **options
    )


def _compile(job: Callable[[Model], Any], m: Model) -> None:
    n, p = (200, 10) if len(m.y) > m.X.shape[1] else (40, 200)
    job(simulated(m.family, n, p, 4, l1_ratio=m.l1_ratio))


def _difference(ours: Any, theirs: Any) -> float:
    return float(np.abs(np.asarray(ours) - theirs).max() / np.abs(theirs).max())


def _faster(gains: list[float], mean: float, each: float, errors: list[float]) -> bool:
    found, least, error = geometric_mean(gains), min(gains), np.max(errors)
    return verdict(
        f"geometric mean {found:.1f} ≥ {mean}, least {least:.1f} ≥ {each}, "
        f"answers differ by {error:.0e} ≤ {_SAME:.0e}",
        found >= mean and least >= each and error <= _SAME,
    )


def deleting_time(fit: lassoinf.LassoFit) -> float:
    """The least time for all deletions. A fit keeps them, so each repeat gets a new one."""
    fit.at(fit.lam).influence().cooks_d.sum()  # compiles
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.5:
        fresh, start = fit.at(fit.lam), time.perf_counter()
        fresh.influence().cooks_d.sum()
        times.append(time.perf_counter() - start)
    return min(times)


def _as_problem(m: Model, fit: lassoinf.LassoFit) -> tuple[Problem, np.ndarray]:
    """Our deletions as the peers' problem, on columns of unit variance, and our answers to it."""
    n, means, scales = len(m.y), m.X.mean(axis=0), m.X.std(axis=0)
    cases = np.linspace(0, n - 1, _CASES).astype(int)
    raw = np.vstack([fit.params, fit.influence().params_not_obsi.iloc[cases]])
    params = np.column_stack([raw[:, 0] + raw[:, 1:] @ means, raw[:, 1:] * scales])
    strength = fit.lam * np.sqrt(n)
    l1, l2 = strength * m.l1_ratio, strength * (1 - m.l1_ratio)
    if m.family == "gaussian":
        l2 /= m.y.std()
    X, accuracies = np.asfortranarray((m.X - means) / scales), np.array([_ACCURACY, _LOOSE])
    return Problem(m.family, X, m.y, l1, l2, params[0], cases, accuracies), params[1:]


def deletions(models: list[Model]) -> bool:
    gains, serial_gains, loose_gains, errors = [], [], [], []
    with outside.refitters() as ask:
        heading(
            "All n deletions, given the fit",
            *["model", "active", "lassoinf", "one thread", "skglm", "adelie", "speed-up"],
            *["on one thread", f"peers at {_LOOSE:.0e}", "coefficients differ"],
        )
        for m in models:
            lam = m.share * fit_model(m, glmnet_lambda=1.0).lam_max
            fit = fit_model(m, lam=lam)
            ours = deleting_time(fit)
            with threadpool_limits(1):
                serial = deleting_time(fit_model(m, lam=lam, n_jobs=1))
            problem, params = _as_problem(m, fit)
            runs = ask(problem)
            tight = {name: run["seconds"] for name, (run, _) in runs.items()}
            theirs, loose = min(tight.values()), min(run["seconds"] for _, run in runs.values())
            errors.append(np.max([_difference(params, run["params"]) for run, _ in runs.values()]))
            gains.append(theirs / ours)
            serial_gains.append(theirs / serial)
            loose_gains.append(loose / ours)
            row(
                *[m.name, np.count_nonzero(problem.start[1:]), span(ours), span(serial)],
                *[span(tight[name]) if name in tight else "" for name in ["skglm", "adelie"]],
                *[gains[-1], serial_gains[-1], span(loose), f"{errors[-1]:.0e}"],
            )
    print(
        f"\nThe peers start from the full fit, and their times are scaled from {_CASES} cases. Each"
        f"\nhas the loosest power of ten as tolerance that meets the optimality conditions to"
        f"\n{_ACCURACY:.0e} of λ_max. The mean speed-up is {geometric_mean(serial_gains):.1f} on"
        f" one thread, and {geometric_mean(loose_gains):.1f} with the peers at {_LOOSE:.0e}."
    )
    return _faster(gains, 30, 15, errors)


def _whole_curve(m: Model, lam: float) -> tuple[float, np.ndarray]:
    loo = fit_model(m, lam=lam).loocv(full=True)
    return loo.lam_min, np.sort(loo.curve["glmnet_lambda"])[::-1]


def loocv(models: list[Model]) -> bool:
    print(f"\nPeer: glmnet {outside.glmnet_version()}.")
    heading(
        "The fit with λ chosen by exact leave-one-out",
        *["model", "lassoinf", "`cv.glmnet`, n folds", "speed-up", "`full=True`", "same λ"],
        *["coefficients differ", "grids differ", "grid points, ours / its"],
    )
    gains, errors, choose = [], [], partial(fit_model, lam="loocv")
    for m in models:
        _compile(lambda small: choose(small).loocv(full=True).curve, m)
        ours, fit = timed(partial(choose, m))
        theirs, lambdas = outside.glmnet_n_folds(m, _FOLDS)
        whole, (lam, grid) = timed(partial(_whole_curve, m, fit.lam), repeat=False)
        shared = min(len(grid), len(lambdas))  # glmnet's last point depends on its tolerance
        errors.append(_difference(fit.params, outside.glmnet_params(m, fit.glmnet_lambda)))
        errors.append(np.abs(grid[:shared] / lambdas[:shared] - 1).max())
        gains.append(theirs / ours)
        row(
            *[m.name, span(ours), span(theirs), gains[-1], span(whole)],
            "yes" if np.isclose(lam, fit.lam, rtol=1e-9, atol=0) else f"{lam / fit.lam:.3g} times",
            *[f"{errors[-2]:.0e}", f"{errors[-1]:.0e}", f"{len(grid)} / {len(lambdas)}"],
        )
    print(f"\n`cv.glmnet` has its default tolerance, and its time is scaled from {_FOLDS} folds.")
    return _faster(gains, 5, 2, errors)


def _diagnose(m: Model) -> Any:
    fit = fit_model(m)
    return str(fit.summary()), fit.influence().cooks_d


def memory(models: list[Model]) -> bool:
    heading("The default fit, summary and distances", "model", "time", "peak beyond X", "peak / X")
    ratios = []
    for m in models:
        _compile(_diagnose, m)
        seconds, _ = timed(partial(_diagnose, m), repeat=False)  # apart, since tracing is slow
        tracemalloc.start()
        _diagnose(m)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ratios.append(peak / m.X.nbytes)
        row(m.name, span(seconds), f"{peak / 1e6:,.0f} MB", ratios[-1])
    return verdict(f"the largest, {max(ratios):.1f}, is below 5", max(ratios) < 5)


def _wide() -> list[Model]:
    return [
        simulated(family, 100, 20_000, 4, l1_ratio=l1_ratio)
        for family in ["gaussian", "binomial"]
        for l1_ratio in [0.0, 0.05]
    ]


_PARTS = {deletions: seven, loocv: seven, memory: _wide}


def _words(text: str) -> set[str]:
    return set(text.replace("×", "x").replace(",", " ").split())


def families(words: Sequence[str] = ()) -> bool:
    parts = [part for part in _PARTS if part.__name__ in words] or list(_PARTS)
    wanted = _words(" ".join(words)) - {part.__name__ for part in parts}
    chosen = {
        part: [m for m in _PARTS[part]() if not wanted or wanted & _words(m.name)] for part in parts
    }
    if unknown := wanted.difference(*(_words(m.name) for each in chosen.values() for m in each)):
        raise SystemExit(f"No part or workload matches {', '.join(sorted(unknown))}.\n\n{__doc__}")
    met = True
    for part, models in chosen.items():
        try:
            met &= not models or part(models)
        except outside.Missing as reason:
            print(f"\nSkipped {part.__name__}: {reason}.")
    return met


if __name__ == "__main__":
    print(machine())
    sys.exit(0 if families(sys.argv[1:]) else "\nTargets were missed.")
