"""The default fit: its time against 10-fold CV, the calls that follow it, and its search."""

from functools import partial

import numpy as np

import lassoinf
from benchmarks import outside
from benchmarks.speed import quiet_fit
from benchmarks.timing import geometric_mean, heading, row, span, timed, verdict
from benchmarks.workloads import Model, Workload, late_minimum, random_large, thirteen

_ROUNDS = 3
_RANDOM = 100


def default() -> bool:
    try:
        print(f"\nglmnet {outside.glmnet_version()}")
    except outside.Missing as reason:
        return verdict(f"nothing to compare with, since {reason}", False)
    heading(
        "The default fit",
        "workload",
        "n × p",
        "lassoinf",
        "`cv.glmnet`",
        "ratio",
        "on one core",
        "adelie",
    )
    ratios, serial_ratios = [], []
    for w in thirteen():
        model = Model("gaussian", 1.0, w.name, w.X, w.y)
        # They take turns, so that a busy spell hits both.
        turns = [
            (
                timed(partial(quiet_fit, w), 0.5)[0],
                timed(partial(quiet_fit, w, n_jobs=1), repeat=False)[0],
                outside.glmnet_k_folds(model, 10),
            )
            for _ in range(_ROUNDS)
        ]
        (ours, serial, theirs), adelie = np.min(turns, axis=0), outside.adelie_k_folds(w, 10)
        ratios.append(ours / theirs)
        serial_ratios.append(serial / theirs)
        row(w.name, w.shape, span(ours), span(theirs), ratios[-1], serial_ratios[-1], adelie)
    mean = geometric_mean(ratios)
    row("geometric mean", "", "", "", mean, geometric_mean(serial_ratios), "")
    return verdict(
        f"geometric mean {mean:.2f} ≤ 1/3, none above 1", 3 * mean <= 1 and max(ratios) <= 1
    )


def diagnose(fit: lassoinf.LassoFit) -> list[object]:
    loo, influence = fit.loocv(), fit.influence().summary_frame()
    return [str(fit.summary()), influence, fit.cig().cooks_d, repr(loo), loo.curve]


def session() -> bool:
    heading("After the default fit", "workload", "the fit", "all calls", "ratio", "less 0.1 s")
    ratios = []
    for w in thirteen():
        turns = []
        for _ in range(_ROUNDS + 1):  # of which the first may load kernels
            alone, fit = timed(partial(quiet_fit, w), repeat=False)
            turns.append((alone, timed(partial(diagnose, fit), repeat=False)[0]))
        alone, rest = np.min(turns, axis=0)
        ratios.append((alone + rest - 0.1) / alone)
        row(w.name, span(alone), span(alone + rest), 1 + rest / alone, max(ratios[-1], 0.0))
    return verdict("at most 1.5 times the fit, plus 0.1 s", max(ratios) <= 1.5)


def _excess(w: Workload, **options) -> tuple[float, lassoinf.LeaveOneOut]:
    """By what share the default fit's leave-one-out error is above the least."""
    fit = quiet_fit(w, **options)
    short, whole = fit.loocv(), fit.loocv(full=True)
    return max(short.mse / whole.mse_at(whole.lam_min) - 1, 0.0), short


def minimum() -> bool:
    heading("The least error", "workload", "paths down to", "spots", "above the least")
    late = [(late_minimum(standardize), standardize) for standardize in (True, False)]
    worst = 0.0
    for w, standardize in [(w, True) for w in thirteen()] + late:
        excess, loo = _excess(w, standardize=standardize)
        low, worst = loo.searched["low"], max(worst, excess)
        row(w.name, f"{low[0]:.3g}", len(low) - 1, f"{excess:.2%}")
    excess = np.array([_excess(random_large(seed))[0] for seed in range(_RANDOM)])
    heading(f"{_RANDOM} random large problems", "above the least by", "count")
    row("rounding", np.count_nonzero(excess < 1e-9))
    for low, high in (1e-9, 0.01), (0.01, 0.03), (0.03, excess.max()):
        row(f"up to {high:.1%}", np.count_nonzero((low < excess) & (excess <= high)))
    return verdict("within 1% on each named workload", worst <= 0.01)
