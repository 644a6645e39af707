"""Speed targets, each a ratio of times from this run."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot
from threadpoolctl import threadpool_limits

import lassoinf
from benchmarks import peers
from benchmarks.timing import (
    agree,
    geometric_mean,
    heading,
    race,
    row,
    span,
    timed,
    verdict,
)
from benchmarks.workloads import Workload, gaussian, six, thirteen

_TOL = 1e-8  # of coordinate descent, which then gives distances to about four digits


def quiet_fit(w: Workload, **options) -> lassoinf.LassoFit:
    warnings.simplefilter("ignore", lassoinf.LassoInfWarning)
    return lassoinf.fit_xy(w.X, w.y, progress=False, **options)


def _standardised(fit: lassoinf.LassoFit | lassoinf.Deletion, w: Workload) -> np.ndarray:
    return fit.params.to_numpy()[1:] * w.X.std(axis=0) * np.sqrt(len(w.y))


def _influence(w: Workload, **options) -> pd.Series:
    return quiet_fit(w, lam=w.lam, **options).influence().cooks_d


def deletions() -> bool:
    heading(
        "The fit and all n deletions", "workload", "selected", "lassoinf", "`lars_path`", "ratio"
    )
    ratios = []
    for w in thirteen():
        (X, y), fit = w.standardised(), quiet_fit(w)
        w = replace(w, lam=fit.lam)
        (ours, distances), (theirs, coefs) = race(
            partial(_influence, w), partial(peers.lars, X, y, w.lam)
        )
        start = _standardised(fit, w)
        if peers.breach(X, y, w.lam, start) > 1e-9:
            raise SystemExit(f"{w.name}: the fit is not optimal")
        if peers.breach(X, y, w.lam, coefs) < 1e-9:  # lars_path can stop at the wrong penalty
            agree(X @ start, X @ coefs, 1e-6, w.name)
        case = int(distances.argmax())
        params = _standardised(fit.delete([case]), w)
        rest = np.delete(X, case, axis=0), np.delete(y, case)
        if peers.breach(*(part - part.mean(axis=0) for part in rest), w.lam, params) > 1e-9:
            raise SystemExit(f"{w.name}: the most influential deletion is not optimal")
        ratios.append(ours / theirs)
        row(w.name, np.count_nonzero(start), span(ours), span(theirs), ratios[-1])
    row("geometric mean", "", "", "", geometric_mean(ratios))
    of_six = ratios[-len(six()) :]
    mean = geometric_mean(of_six)
    met = mean <= 0.7 and max(of_six) <= 1.5
    return verdict(f"on the last six, geometric mean {mean:.2f} ≤ 0.7, none above 1.5", met)


def _whole_curve(w: Workload) -> tuple[float, lassoinf.LeaveOneOut]:
    loo = quiet_fit(w, lam=w.lam).loocv(full=True)
    return loo.lam_min, loo


def curve() -> bool:
    heading(
        "The exact leave-one-out curve",
        "n × p",
        "lassoinf",
        "bbai",
        "speed-up",
        "`cv.glmnet`, n folds",
    )
    gains = []
    for w in six()[:4]:
        X, y = w.standardised()
        rounds = [(timed(partial(_whole_curve, w)), peers.bbai(X, y)) for _ in range(3)]
        (ours, (lam, loo)), (theirs, *expected) = (
            min(side, key=lambda run: run[0]) for side in zip(*rounds, strict=True)
        )
        agree([lam, loo.mse_at(lam)], expected, 1e-7, w.name)
        gains.append(theirs / ours)
        glmnet = peers.cv_glmnet(w.X, w.y)
        row(w.name, span(ours), span(theirs), gains[-1], span(glmnet) if glmnet else "no R")
    mean = geometric_mean(gains)
    return verdict(f"geometric mean {mean:.1f} ≥ 15", mean >= 15)


def graph() -> bool:
    heading("The graph at 100 penalties", "n × p", "`cig(100)`", "`loocv(full=True)`", "ratio")
    met = True
    for w in [*six()[:4], six()[5]]:
        ours, table = timed(lambda w=w: quiet_fit(w, lam=w.lam).cig(100).cooks_d)
        whole, _ = timed(lambda w=w: _whole_curve(w))
        at = quiet_fit(w, fraction=table.columns[50])
        agree(table.iloc[:, 50], at.influence().cooks_d, 1e-7, w.name)
        met &= ours <= max(2 * whole, 0.02)
        row(w.name, span(ours), span(whole), ours / whole)
    return verdict("at most twice the curve, or 20 ms", met)


def formula() -> bool:
    heading("A formula over many columns", "100 × 20,000", "`fit`", "`fit_xy`", "ratio")
    w, met = gaussian(100, 20_000, 3.0), True
    data = pd.DataFrame(
        np.column_stack([w.y, w.X]), columns=["y", *(f"x{j}" for j in range(20_000))]
    )
    for lam in w.lam, "loocv":
        ours, params = timed(
            lambda lam=lam: lassoinf.fit("y ~ .", data, lam=lam, progress=False).params
        )
        plain, expected = timed(lambda lam=lam: quiet_fit(w, lam=lam).params)
        agree(params, expected.to_numpy(), 1e-9, w.name)
        met &= ours <= 2 * plain
        row(f"lam={lam!r}", span(ours), span(plain), ours / plain)
    return verdict("at most twice `fit_xy`", met)


def _products(threads: int) -> list[float]:
    """Work with no serial part, which shows what the machine's second core is worth."""
    matrix = np.random.default_rng(0).standard_normal((400, 400))
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda _: (matrix @ matrix)[0, 0], range(100)))


def cores() -> bool:
    heading("Two cores", "work", "one", "two", "speed-up")

    def gain(name: str, job: Callable[[int], Any]) -> float:
        (one, first), (two, second) = race(partial(job, 1), partial(job, 2), timed)
        agree(first, second, 0.0, name)
        row(name, span(one), span(two), one / two)
        return one / two

    def default_fit(w: Workload) -> float:
        return gain(f"{w.name}, default fit", lambda n: quiet_fit(w, n_jobs=n).params)

    gains = []
    for w in six()[4:]:
        gains += [gain(f"{w.name}, deletions", lambda n, w=w: _influence(w, n_jobs=n))]
        gains += [default_fit(w)]
    for w in six()[2:4]:
        default_fit(w)
    gain("plain matrix products", _products)
    return verdict("at least 1.6 times one on the two large workloads", min(gains) >= 1.6)


def searches(fit: lassoinf.LassoFit) -> dict[str, Callable[[], Any]]:
    return {
        "influential_set(10)": partial(fit.influential_set, 10),
        'smallest_set("x4")': partial(fit.smallest_set, fit.params.index[4]),
        "plot_masking(5)": lambda: pyplot.close(fit.plot_masking(5)),
    }


def groups() -> bool:
    heading("Groups", "500 × 2000", "lassoinf", "refits", "speed-up")
    w, labels = gaussian(500, 2000, 2.0, signals=20), np.arange(500) // 5
    (X, y), fit = w.standardised(), quiet_fit(w, lam=w.lam)
    X, start, sets = np.asfortranarray(X), _standardised(fit, w), np.arange(500).reshape(100, 5)
    # Both sides start from the full-data solution.
    (ours, distances), (theirs, changes) = race(
        lambda: fit.influence(groups=labels).cooks_d,
        lambda: peers.refits(X, y, w.lam, sets, start, _TOL),
    )
    agree(distances * 2001 * fit.sigma2, changes, 1e-4, w.name)
    row("100 groups of 5", span(ours), span(theirs), theirs / ours)
    for name, search in searches(fit).items():
        row(f"`{name}`", span(timed(search)[0]), "", "")
    return verdict("at least 20 times faster", theirs >= 20 * ours)
