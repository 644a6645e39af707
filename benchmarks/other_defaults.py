"""The default fit of the other models: its time against glmnet's, and the error that it finds."""

from functools import partial
from unittest import mock

import numpy as np

import lassoinf
from benchmarks import outside
from benchmarks.default_fit import diagnose
from benchmarks.families import fit_model
from benchmarks.timing import geometric_mean, heading, row, span, timed, verdict
from benchmarks.workloads import Model, random_model, simulated, twelve, with_copies
from lassoinf._core import limits

_ROUNDS = 3
_RANDOM = 100
_ALLOWANCE = 0.05  # seconds, on the peer's time


def _all_calls(m: Model) -> None:
    diagnose(fit_model(m))


def _turn(m: Model) -> list[float]:
    """They take turns, so that a busy spell hits all."""
    return [
        outside.glmnet_k_folds(m, 10),
        timed(partial(fit_model, m), 0.3)[0],
        timed(partial(fit_model, m, n_jobs=1), 0.3)[0],
        timed(partial(_all_calls, m), repeat=False)[0],
    ]


def other_defaults() -> bool:
    try:
        print(f"\nglmnet {outside.glmnet_version()}")
    except outside.Missing as reason:
        return verdict(f"nothing to compare with, since {reason}", False)
    heading(
        "The default fit of the other models, over 10-fold `cv.glmnet`",
        *["model", "n × p", "`cv.glmnet`", "the fit", "ratio", "on one core", "all calls"],
    )
    ratios = []
    allowed = []
    for m in twelve() + with_copies():
        theirs, *ours = np.min([_turn(m) for _ in range(_ROUNDS)], axis=0)
        ratios.append(np.array(ours) / theirs)
        allowed.append(np.array(ours) / (theirs + _ALLOWANCE))
        row(m.name, "{:,} × {:,}".format(*m.X.shape), span(theirs), span(ours[0]), *ratios[-1])
    row(
        "geometric mean of the first twelve",
        "",
        "",
        "",
        *map(geometric_mean, np.array(ratios[:12]).T),
    )

    fits, _, calls = np.array(allowed).T
    fit_mean, calls_mean = geometric_mean(fits[:12]), geometric_mean(calls[:12])
    return verdict(
        f"with {_ALLOWANCE} s allowed, the fit's mean {fit_mean:.2f} ≤ 0.5 and largest "
        f"{fits.max():.2f} ≤ 1; all calls' mean {calls_mean:.2f} ≤ 1.5 and largest "
        f"{calls.max():.2f} ≤ 5",
        fit_mean <= 0.5 and fits.max() <= 1 and calls_mean <= 1.5 and calls.max() <= 5,
    )


def wide_loocv() -> bool:
    try:
        outside.glmnet_version()
    except outside.Missing as reason:
        return verdict(f"nothing to compare with, since {reason}", False)
    heading("The wide fit by leave-one-out", "model", "lassoinf", "n glmnet paths", "speed-up")
    gains = []
    models = (
        ("gaussian", 1.0),
        ("gaussian", 0.5),
        ("binomial", 1.0),
        ("binomial", 0.5),
        ("poisson", 1.0),
    )
    for family, l1_ratio in models:
        m = simulated(family, 90, 2500, 4, l1_ratio=l1_ratio)
        ours, _ = timed(partial(fit_model, m))
        theirs, _ = outside.glmnet_n_folds(m, 10)
        gains.append(theirs / ours)
        row(m.name, span(ours), span(theirs), gains[-1])
    return verdict(f"the least, {min(gains):.1f}, is at least 2", min(gains) >= 2)


def _miss(fit: lassoinf.LassoFit, lowest_share: float = 0.0) -> float:
    """The standard errors by which the fit's leave-one-out error is above the grid's least.

    Penalties below `lowest_share` of the fit's own are left out.
    """
    grid = fit.path().index.to_numpy()
    loo = fit.loocv()
    errors, standard_errors = loo._errors(grid[grid >= lowest_share * fit.lam])
    best = np.nanargmin(errors)
    return max(float((loo.deviance - errors[best]) / standard_errors[best]), 0.0)


def grid_minimum() -> bool:
    heading("The error of the default fit", "model", "penalties searched", "above the least, in se")
    misses = []
    for m in twelve() + with_copies():
        fit = fit_model(m)
        # Near separation, the rest of the square logistic model's grid takes many minutes.
        misses.append(_miss(fit, lowest_share=0.2 if m.shape == "square" else 0.0))
        row(m.name, len(fit.loocv().searched), f"{misses[-1]:.3f}")

    # These are searched as if they were large, since the whole curves of large ones take too long.
    with mock.patch.object(limits, "LARGE_GRID_DATA", 0):
        random = np.array([_miss(fit_model(random_model(seed))) for seed in range(_RANDOM)])
    heading(f"{_RANDOM} random problems", "above the least by", "count")
    row("rounding", np.count_nonzero(random < 1e-6))
    row("up to 0.1 se", np.count_nonzero((random >= 1e-6) & (random <= 0.1)))
    row(f"more (the largest of all is {random.max():.2f})", np.count_nonzero(random > 0.1))
    return verdict("within a tenth of a standard error", max(*misses, random.max()) <= 0.1)
