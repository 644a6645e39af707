"""The held-out AUC against chance and a test set, and the default penalty against a full search."""

import itertools
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.inference import mean_over_sets, over_sets, quiet_fit
from benchmarks.timing import heading, row, span, timed, verdict

AUC_SETS = 200
TEST_ROWS = 20_000
#: The cases, the columns and the share of events.
AUC_DESIGNS = [(60, 10, 0.5), (100, 20, 0.2), (200, 10, 0.3)]


def _binary(n: int, p: int, share: float, signal: float, rng: np.random.Generator) -> tuple:
    X = rng.normal(size=(n, p))
    eta = np.log(share / (1 - share)) + signal * X[:, :4] @ [1, -1, 0.5, -0.5]
    return X, rng.random(n) < expit(eta)


def _aucs(n: int, p: int, share: float, signal: float, number: int) -> list[float]:
    """By leave-pair-out and on a large test set, at a fixed penalty and then at the default."""
    rng = np.random.default_rng([n, p, number])
    default = quiet_fit(*_binary(n, p, share, signal, rng), family="binomial")
    fixed = default.at(glmnet_lambda=np.sqrt(share * (1 - share) / n))
    X, y = _binary(TEST_ROWS, p, share, signal, rng)
    return [
        auc
        for fit in (fixed, default)
        for auc in (fit.loocv().auc, roc_auc_score(y, fit.predict(X)))
    ]


def auc() -> bool:
    heading(
        f"The mean AUC of {AUC_SETS} data sets",
        *("design", "fixed penalty", "its test set", "default penalty", "its test set"),
    )
    met = []
    for (n, p, share), signal in itertools.product(AUC_DESIGNS, (0, 1)):
        means = mean_over_sets(partial(_aucs, n, p, share, signal), AUC_SETS)
        name = f"{n} × {p}, {share:.0%} events, {'signal' if signal else 'noise'}"
        row(name, *(f"{mean:.3f}" for mean in means))
        met.append(np.abs(means[::2] - means[1::2]).max() <= 0.02)

    fit = quiet_fit(*_binary(300, 130, 0.5, 1, np.random.default_rng(0)), family="binomial")
    pairs, _ = timed(lambda: fit.at(fit.lam).loocv().auc)
    singles, _ = timed(lambda: fit.at(fit.lam).loocv().deviance)
    print(f"\n300 × 130 takes {span(pairs)}, or {pairs / singles:.0f} times its single deletions.")
    return verdict("within 0.02 of chance and of a test set, in a second", all(met) and pairs <= 1)


MODELS = {
    "Gaussian": {},
    "Gaussian net": {"l1_ratio": 0.5},
    "logistic": {"family": "binomial"},
    "Poisson": {"family": "poisson"},
}
DIFFICULTIES = ("a rare level", "many rare levels", "leverage near 1", "early minimum")
SEARCH_SETS = 4


def late_minimum(model: str, difficulty: str, number: int) -> dict[str, Any]:
    """Most of the signal is in the contrast of two nearly equal columns, which enters late."""
    rng = np.random.default_rng(number)
    n, p = {"Gaussian": (600, 320), "logistic": (400, 60)}.get(model, (400, 120))
    X = rng.normal(size=(n, p))
    hidden = rng.normal(size=n)
    if difficulty != "early minimum":
        X[:, 1] = X[:, 0] + 0.03 * hidden
    n_rare = p // 3 if difficulty == "many rare levels" else 1
    X[:, -n_rare:] = np.eye(n, n_rare)
    if difficulty == "leverage near 1":
        X[:, -5:] = np.eye(n, 5) + 0.01 * rng.normal(size=(n, 5))
    eta = 2 * hidden + X[:, 2]
    y = {
        "logistic": rng.random(n) < expit(eta),
        "Poisson": rng.poisson(np.exp(1 + eta / 3)),
    }.get(model, eta + 2 * rng.normal(size=n))
    return {"X": X, "y": y, **MODELS[model]}


def excess_error(arguments: dict[str, Any]) -> float:
    """The default fit's leave-one-out error less the least, in standard errors."""
    fit = quiet_fit(**arguments)
    full = fit.loocv(full=True)
    best = full.curve.loc[full.curve["deviance"].idxmin()]
    return (fit.loocv().deviance - best["deviance"]) / best["se"]


def _excess_of(model: str, difficulty: str, number: int) -> float:
    return excess_error(late_minimum(model, difficulty, number))


def late_minima() -> bool:
    heading("The default's largest excess error, in standard errors", "model", *DIFFICULTIES)
    worst = 0.0
    for model in MODELS:
        excesses = [
            max(over_sets(partial(_excess_of, model, difficulty), SEARCH_SETS))
            for difficulty in DIFFICULTIES
        ]
        row(model, *excesses)
        worst = max(worst, *excesses)
    return verdict("within a tenth of a standard error of the full search", worst <= 0.1)
