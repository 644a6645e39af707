"""The Cox model: its default fit against glmnet's, its deletions against refits, and large data.

`Rscript` must have glmnet and penalized. LASSOINF_OTHER_RSCRIPT may name one with another version
of glmnet, and the faster of the two then counts on each workload.
"""

import os
import tracemalloc
from functools import partial

import numpy as np

from benchmarks import outside
from benchmarks.cox_refits import CoxProblem
from benchmarks.families import deleting_time, fit_model
from benchmarks.timing import agree, geometric_mean, heading, row, span, timed, verdict
from benchmarks.workloads import Model, cox_five, simulated_cox

_CASES = 10  # that the peers refit, scaled to all n
_ACCURACY = 1e-9


def cox_default() -> bool:
    programs = ["Rscript", *filter(None, [os.environ.get("LASSOINF_OTHER_RSCRIPT")])]
    try:
        versions = [f"`cv.glmnet` {outside.glmnet_version(program)}" for program in programs]
    except outside.Missing as reason:
        return verdict(f"nothing to compare with, since {reason}", False)
    heading("The default Cox fit", "model", "n × p", *versions, "the fit", "ratio", "on one core")
    ratios = []
    for m in cox_five():
        fit_model(m)  # compiles
        theirs = [outside.glmnet_k_folds(m, 10, program) for program in programs]
        ours, fit = timed(partial(fit_model, m))
        serial, _ = timed(partial(fit_model, m, n_jobs=1))
        breslow = fit_model(m, ties="breslow", lam=fit.lam)
        agree(breslow.params, outside.glmnet_params(m, fit.glmnet_lambda), 1e-5, m.name)
        ratios.append(np.array([ours, serial]) / min(theirs))
        row(m.name, "{:,} × {:,}".format(*m.X.shape), *map(span, [*theirs, ours]), *ratios[-1])
    mean, serial_mean = map(geometric_mean, np.transpose(ratios))
    row("geometric mean", "", *[""] * len(programs), "", mean, serial_mean)
    largest = np.max(ratios, axis=0)[0]
    return verdict(f"mean {mean:.2f} ≤ 1 and largest {largest:.2f} ≤ 2", mean <= 1 and largest <= 2)


def _as_problem(m: Model, lam: float, params: np.ndarray) -> CoxProblem:
    n, scales = len(m.y), m.X.std(axis=0)
    X = np.asfortranarray((m.X - m.X.mean(axis=0)) / scales)
    l1, l2 = lam * np.sqrt(n) * np.array([m.l1_ratio, 1 - m.l1_ratio])
    cases = np.linspace(0, n - 1, _CASES).astype(int)
    return CoxProblem(X, m.y, l1, l2, params * scales, cases, _ACCURACY)


def cox_deletions() -> bool:
    heading(
        "All n Cox deletions at the default penalty, given the fit",
        *["model", "active", "lassoinf", "skglm", "adelie", "penalized", "speed-up", "on one core"],
    )
    gains = []
    for m in cox_five():
        fit = fit_model(m, ties="breslow")
        ours = deleting_time(fit)
        serial = deleting_time(fit_model(m, ties="breslow", lam=fit.lam, n_jobs=1))
        problem = _as_problem(m, fit.lam, fit.params.to_numpy())
        try:
            runs = outside.cox_refits(problem) | {"penalized": outside.penalized_refits(problem)}
        except outside.Missing as reason:
            return verdict(f"nothing to compare with, since {reason}", False)
        deleted = fit.influence().params_not_obsi.iloc[problem.cases] * m.X.std(axis=0)
        for name, run in runs.items():
            agree(deleted, np.array(run["params"]), 1e-5, f"{m.name} by {name}")
        theirs = [run["seconds"] for run in runs.values()]
        gains.append(min(theirs) / np.array([ours, serial]))
        row(m.name, len(fit.active), *map(span, [ours, *theirs]), *gains[-1])
    mean, serial_mean = map(geometric_mean, np.transpose(gains))
    row("geometric mean", "", "", "", "", "", mean, serial_mean)
    print(f"\nThe peers start from the full fit, and their times are scaled from {_CASES} cases.")
    return verdict(f"geometric mean {mean:.1f} ≥ 30", mean >= 30)


def cox_large() -> bool:
    """An n × n matrix would be 2,500 times the first X, and a p × p one 200 times the second."""
    heading("The default Cox fit and its summary", "n × p", "time", "peak beyond X, over X")
    str(fit_model(simulated_cox(200, 20)).summary())  # compiles
    peaks = []
    for m in simulated_cox(50_000, 20), simulated_cox(100, 20_000):
        seconds, _ = timed(lambda m=m: str(fit_model(m).summary()), repeat=False)
        tracemalloc.start()
        str(fit_model(m).summary())
        peaks.append(tracemalloc.get_traced_memory()[1] / m.X.nbytes)
        tracemalloc.stop()
        row("{:,} × {:,}".format(*m.X.shape), span(seconds), peaks[-1])
    return verdict("no n × n matrix, and no p × p one on wide data", max(peaks) < 25)
