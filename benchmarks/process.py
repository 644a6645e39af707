"""Memory and start-up, each measured in a new process (on Linux or macOS)."""

import os
import subprocess
import sys
import tempfile

from benchmarks.timing import heading, row, span, timed, verdict

_MEMORY = """
import resource, sys, time
import numpy as np, lassoinf
def run(n, p):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    y = X[:, :4] @ [1, -1, 0.5, -0.5] + rng.standard_normal(n)
    start = time.perf_counter()
    lassoinf.fit_xy(X, y, lam=1.0 if n > p else 3.0, progress=False).influence().cooks_d
    return time.perf_counter() - start
def peak():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
run(60, 10), run(20, 60)
before = peak()
print(run(*map(int, sys.argv[1:])), peak() - before)
"""
_IMPORTS = (
    "import numba, numpy, scipy.linalg, pandas, formulaic, matplotlib.pyplot, statsmodels.api"
)
EXAMPLE = """
import io, lassoinf
fit = lassoinf.fit("y ~ . ", lassoinf.datasets.load("diabetes"))
print(fit.summary(), fit.influence().summary_frame(), fit.loocv())
fit.plot_cig().savefig(io.BytesIO())
"""
WIDE = """
import lassoinf
fit = lassoinf.fit("permeability ~ .", lassoinf.datasets.load("permeability"))
fit.case_path(1)
"""


def python(code: str, *arguments: int, **variables: str) -> str:
    # Through a shell, since a direct child would inherit this process's peak memory.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, check=True, env=os.environ | variables
    )
    return done.stdout


def memory() -> bool:
    heading("Memory of `influence()`", "n × p", "time", "peak, X included", "peak / X")
    python(_MEMORY, 60, 10)  # compiling takes memory too
    ratios = {}
    for n, p in (100_000, 50), (1_000_000, 50), (200, 5000), (200, 50_000):
        seconds, peak = map(float, python(_MEMORY, n, p).split())
        ratios[n, p] = peak / (8 * n * p)
        row(f"{n:,} × {p:,}", span(seconds), f"{peak / 1e6:,.0f} MB", ratios[n, p])
    return verdict(
        "below 5 on the two large ones", max(ratios[1_000_000, 50], ratios[200, 50_000]) < 5
    )


def startup() -> bool:
    heading("Start-up", "a new process", "time")
    with tempfile.TemporaryDirectory() as cache:
        first = timed(lambda: python(EXAMPLE, NUMBA_CACHE_DIR=cache), repeat=False)[0]
        rest = timed(lambda: python(WIDE, NUMBA_CACHE_DIR=cache), repeat=False)[0]
        warm = timed(lambda: python(EXAMPLE, NUMBA_CACHE_DIR=cache))[0]
    imports = timed(lambda: python(_IMPORTS))[0]
    row("imports the dependencies", span(imports))
    row("runs the README's example", span(warm))
    row("runs it for the first time ever, compiling", span(first))
    row("then runs a first wide fit, compiling the other kernels", span(rest))
    return verdict(
        f"the example takes {warm / imports:.2f} ≤ 2 times the imports", warm <= 2 * imports
    )
