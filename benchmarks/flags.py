"""How often calibrate() flags clean data, finds a planted fault, and withholds its error rate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks import inference
from benchmarks.inference import DESIGNS, SETS, mean_over_sets, quiet_fit
from benchmarks.timing import heading, row, verdict

#: From the number of a data set, the arguments of `fit_xy`.
Design = Callable[[int], dict[str, Any]]

#: The error rate does not depend on the number of draws, so the fewest will do for it.
FEW_DRAWS = 19
SLOPES = [1, -1, 0.5, -0.5]
#: The power on the paper's planted case, for draws of independent normal errors of variance sigma2.
PLAIN_POWER = {(50, 10): 0.955, (50, 500): 0.72, (200, 20): 0.995}


def paper(n: int, p: int, kind: str, number: int, **options: Any) -> dict[str, Any]:
    X, y = inference.data(n, p, kind, number)
    return {"X": X, "y": y, **options}


def weighted(power: float, number: int, n: int = 200, p: int = 20) -> dict[str, Any]:
    """The error variance is the weight to this power."""
    X, _ = inference.data(n, p, "normal", number)
    rng = np.random.default_rng([1, number])
    weights = 1 + rng.exponential(size=n) ** 2
    y = X[:, :4] @ SLOPES + rng.normal(size=n) * weights ** (power / 2)
    return {"X": X, "y": y, "weights": weights}


def counts(n: int, p: int, kind: str, number: int) -> dict[str, Any]:
    X, _ = inference.data(n, p, "normal", number)
    rng = np.random.default_rng([2, number])
    eta = X[:, :4] @ SLOPES
    if kind == "binary":
        return {"X": X, "y": rng.random(n) < expit(eta), "family": "binomial"}
    if kind == "beta-binomial":
        trials = rng.integers(5, 40, n)
        chances = rng.beta(9 * expit(eta / 2), 9 * expit(-eta / 2))
        y = rng.binomial(trials, chances) / trials
        return {"X": X, "y": y, "weights": trials, "family": "binomial"}
    means = np.exp(1 + eta / 3)
    if kind == "negative binomial":
        means = rng.gamma(3, means / 3)
    return {"X": X, "y": rng.poisson(means), "family": "poisson"}


def grouped(kind: str, spread: float, number: int) -> dict[str, Any]:
    """40 groups of 2 to about 20 cases. Every other one of the 20 columns is constant in a group.

    `spread` is the correlation of Gaussian errors, or else the standard deviation of an effect.
    """
    rng = np.random.default_rng([3, number])
    sizes = 1 + rng.geometric(1 / 4, 40)
    sizes[0] = 5  # the mean size, for the group that may be planted
    if kind == "planted, equal sizes":
        sizes[:] = 5
    groups = np.repeat(np.arange(40), sizes)
    n = len(groups)
    X = rng.normal(size=(n, 20))
    X[:, ::2] = rng.normal(size=(40, 10))[groups]
    shared = rng.normal(size=40)[groups]
    errors = rng.normal(size=n)
    if kind.startswith(("normal", "planted")):
        errors = np.sqrt(spread) * shared + np.sqrt(1 - spread) * errors
    if kind.startswith("planted"):
        X[groups == 0, 0] = 3
        errors[groups == 0] = 5
    eta = X[:, :4] @ SLOPES
    if kind == "binary":
        y = rng.random(n) < expit(eta + spread * shared)
        return {"X": X, "y": y, "groups": groups, "family": "binomial"}
    if kind == "poisson":
        y = rng.poisson(np.exp(1 + eta / 3 + spread * shared))
        return {"X": X, "y": y, "groups": groups, "family": "poisson"}
    if kind == "slopes":
        errors += spread * shared * X[:, 1]
    return {"X": X, "y": eta + errors, "groups": groups}


def panel(autocorrelation: float, number: int) -> dict[str, Any]:
    """30 groups with fixed effects, over 10 periods. The columns are serially correlated too."""
    rng = np.random.default_rng([4, number])
    series = rng.normal(size=(30, 10, 9))
    memory = np.append(np.full(8, 0.7), autocorrelation)
    for period in range(1, 10):
        innovation = np.sqrt(1 - memory**2) * series[:, period]
        series[:, period] = memory * series[:, period - 1] + innovation
    X, errors = np.split(series.reshape(300, 9), [8], axis=1)
    groups = np.repeat(np.arange(30), 10)
    y = X[:, :4] @ SLOPES + rng.normal(size=30)[groups] + errors[:, 0]
    X = np.column_stack([X, groups[:, None] == np.arange(1, 30)])
    return {"X": X, "y": y, "groups": groups, "penalty_factor": np.arange(37) < 8}


def survival(n: int, p: int, kind: str, number: int) -> dict[str, Any]:
    """Weibull times, of which about a third are censored."""
    X, _ = inference.data(n, p, "normal", number)
    rng = np.random.default_rng([6, number])
    eta = X[:, :4] @ SLOPES * (0 if kind == "noise" else 0.7)
    options: dict[str, Any] = {}
    if kind == "groups":
        options["groups"] = np.arange(n) // 5
        eta += 0.7 * rng.normal(size=n // 5).repeat(5)
    if kind == "strata and ties":
        options["strata"] = np.arange(n) % 3
        eta += options["strata"] - 1
    if kind == "weights":
        options["weights"] = 1 + rng.exponential(size=n)
    death = rng.exponential(np.exp(-eta)) ** 0.7
    loss = rng.exponential(0.3 if kind == "heavy censoring" else 2.5, n)
    time = np.minimum(death, loss)
    time = np.ceil(4 * time) if kind == "strata and ties" else time
    return {"X": X, "y": np.column_stack([time, death < loss]), "family": "cox", **options}


def pure_noise(number: int) -> dict[str, Any]:
    rng = np.random.default_rng([5, number])
    return {"X": rng.normal(size=(200, 20)), "y": rng.normal(size=200)}


def on_paper_designs(name: str, design: Callable[..., Any], kind: str, **options: Any) -> dict:
    return {f"{name}, {n} × {p}": partial(design, n, p, kind, **options) for n, p in DESIGNS}


CLEAN: dict[str, Design] = {
    **on_paper_designs("normal", paper, "normal"),
    **{f"groups, correlation {rho}": partial(grouped, "normal", rho) for rho in (0, 0.2, 0.6)},
    "sampling weights": partial(weighted, 0),
    "precision weights": partial(weighted, -1),
    **on_paper_designs("negative binomial", counts, "negative binomial"),
}
HEAVY_TAILS: dict[str, Design] = on_paper_designs("t on 3 df", paper, "t, 3 df")
SURVIVAL: dict[str, Design] = {
    **on_paper_designs("Cox", survival, "plain"),
    **{
        f"Cox, {kind}": partial(survival, 200, 20, kind)
        for kind in ("noise", "heavy censoring", "strata and ties", "weights", "groups")
    },
}
OTHERS: dict[str, Design] = {
    "normal, loocv_1se": partial(paper, 200, 20, "normal", lam="loocv_1se"),
    "normal, fraction 0.3": partial(paper, 200, 20, "normal", fraction=0.3),
    "pure noise": pure_noise,
    "binary": partial(counts, 200, 20, "binary"),
    "Poisson": partial(counts, 200, 20, "poisson"),
    "beta-binomial": partial(counts, 200, 20, "beta-binomial"),
    "binary groups, effect of sd 1": partial(grouped, "binary", 1.0),
    "Poisson groups, effect of sd 0.5": partial(grouped, "poisson", 0.5),
    "fixed effects": partial(panel, 0.0),
    "fixed effects, autocorrelation 0.7": partial(panel, 0.7),
    **{f"random slopes of sd {sd}": partial(grouped, "slopes", sd) for sd in (0.5, 1)},
    "t on 5 df": partial(paper, 200, 20, "t, 5 df"),
    **HEAVY_TAILS,
    "twice the sd where x₁ > 0": partial(paper, 200, 20, "sd 1 or 2, by x₁"),
}


#: Each design with the law of its draws, and the power to reach.
PLANTED: dict[str, tuple[Design, str, float]] = {
    **{
        f"a case, {n} × {p}": (partial(paper, n, p, "planted"), "normal", plain_power - 0.05)
        for (n, p), plain_power in PLAIN_POWER.items()
    },
    'a case, 50 × 10, errors="t"': (partial(paper, 50, 10, "planted"), "t", 0.0),
    "a group, equal sizes": (partial(grouped, "planted, equal sizes", 0.6), "normal", 0.9),
    "a group, unequal sizes": (partial(grouped, "planted", 0.6), "normal", 0.9),
}


def outcome(design: Design, draws: int, errors: str, number: int) -> tuple[bool, ...]:
    """Whether there is a flag, the rate is withheld, a flag has the rate, and case 0 is flagged."""
    influence = quiet_fit(**design(number)).influence()
    calibration = influence.calibrate(draws, seed=number, errors=errors)
    any_flag = len(calibration.flagged) > 0
    withheld = bool(np.isnan(calibration.error_rate))
    return any_flag, withheld, any_flag and not withheld, 0 in calibration.flagged


def _clean_rates(designs: dict[str, Design], n_sets: int, errors: str = "normal") -> np.ndarray:
    heading(
        f"{n_sets} clean data sets, by {FEW_DRAWS} draws with errors={errors!r}",
        *("data", "any flag", "rate withheld", "a flag that claims the rate"),
    )
    table = []
    for name, design in designs.items():
        table.append(mean_over_sets(partial(outcome, design, FEW_DRAWS, errors), n_sets)[:3])
        row(name, *(f"{rate:.1%}" for rate in table[-1]))
    return np.array(table)


def calibration() -> bool:
    clean = _clean_rates(CLEAN, SETS)[:, 0]
    student = _clean_rates(HEAVY_TAILS, SETS, "t")[:, 0]
    is_met = clean.min() >= 0.02 and clean.max() <= 0.08 and student.max() <= 0.12
    return verdict("flags in 2 to 8% of clean sets, and at most 12% under t", is_met)


def cox_calibration() -> bool:
    clean = _clean_rates(SURVIVAL, SETS // 2)[:, 0]
    return verdict("flags in 2 to 8% of clean sets", clean.min() >= 0.02 and clean.max() <= 0.08)


def power() -> bool:
    heading(f"{SETS // 2} planted cases or groups, by 199 draws", "data", "found")
    met = []
    for name, (design, errors, target) in PLANTED.items():
        found = mean_over_sets(partial(outcome, design, 199, errors), SETS // 2)[3]
        row(name, f"{found:.1%}")
        met.append(found >= target)
    return verdict("90% of groups, and the power of plain draws less five points", all(met))


def robustness() -> bool:
    claimed = _clean_rates(OTHERS, SETS // 2)[:, 2]
    return verdict(
        "at most 8% of clean sets get a flag that claims the rate", claimed.max() <= 0.08
    )
