"""All n deletions of logistic and Poisson models, from ten thousand rows to a million."""

import tempfile
import time
import tracemalloc
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

import lassoinf
from benchmarks.default_fit import diagnose
from benchmarks.families import fit_model
from benchmarks.timing import agree, heading, row, span, timed, verdict
from benchmarks.workloads import Model, simulated, very_tall

_ROWS = [10_000, 100_000, 1_000_000]
_DESIGNS = [
    ("binomial", 20, False),
    ("binomial", 50, True),
    ("poisson", 20, True),
    ("poisson", 50, False),
]


def _fit(m: Model) -> lassoinf.LassoFit:
    """At a penalty that lets in about half of the columns that have no effect."""
    return fit_model(m, lam=0.3)


def _distances(fit: lassoinf.LassoFit) -> np.ndarray:
    return fit.at(fit.lam).influence().cooks_d.to_numpy()


def _peak(m: Model) -> float:
    """Of the fit and the deletions, in copies of X. The caller's own X is not counted."""
    tracemalloc.start()
    _fit(m).influence().cooks_d.sum()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / m.X.nbytes


def tall_deletions() -> bool:
    heading(
        "All n deletions, given the fit",
        *["model", *(f"{n:,} rows" for n in _ROWS), "largest growth", "peak / X at a million"],
    )
    growths, peaks = [], []
    for family, p, skewed in _DESIGNS:
        _distances(_fit(very_tall(family, 3000, p, skewed)))  # compiles
        times = []
        for n in _ROWS:
            fit = _fit(m := very_tall(family, n, p, skewed))
            seconds, distances = timed(partial(_distances, fit))
            times.append(seconds)
            # A single deletion takes no series, and is checked from the data.
            for case in np.argsort(distances)[[n // 2, n - n // 100, -1]].tolist():
                agree(distances[case], fit.delete([case]).cooks_d, 1e-5, m.name)
        del fit
        growths.append(max(later / earlier for earlier, later in pairwise(times)))
        peaks.append(_peak(m))
        row(m.name, *map(span, times), growths[-1], peaks[-1])
    return verdict(
        f"ten times the rows cost {max(growths):.1f} ≤ 12 times the time, "
        f"and the peak is {max(peaks):.1f} < 5 times X",
        max(growths) <= 12 and max(peaks) < 5,
    )


def tall_report() -> bool:
    heading("A logistic fit of 30,000 × 20", "work", "time")
    m = simulated("binomial", 30_000, 20, 8)
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "report.html"
        fit_model(simulated("binomial", 2000, 5, 4)).report(page, draws=0)  # compiles
        calls, _ = timed(lambda: diagnose(fit_model(m)), repeat=False)
        start = time.perf_counter()
        fit_model(m).report(page)
        report = time.perf_counter() - start
    row("the fit, its summary, influence, graph and curve", span(calls))
    row("the fit and its report", span(report))
    return verdict(f"the report takes {report / calls:.1f} ≤ 2 times as long", report <= 2 * calls)
