"""Work that cannot fit in memory is refused, and work that can is not."""

import ctypes
import json
import math
import os
import subprocess
import sys
import tracemalloc
import types
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lassoinf
from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._cli import main
from lassoinf._core import headroom, limits, memory

GB = 10**9
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ulimits")

# ---- Under a real cap

CAPPED = """
import json, resource, sys
import numpy as np, pandas as pd
from scipy import sparse
import lassoinf

def status(field):
    lines = open("/proc/self/status").read().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))

rng = np.random.default_rng(0)
y = rng.normal(size=100_000)
X = rng.normal(size=(100_000, 100))
wide = sparse.eye(20_000, 50_000, format="csr")
levels = pd.DataFrame({"y": y, "g": pd.Categorical(np.arange(100_000) % 3000)})
small = lassoinf.fit_xy(X[:500], y[:500], lam=1.0, n_jobs=1)
small.summary()
of_levels = lassoinf.fit("y ~ g", levels.iloc[:6000:10], lam=1.0, n_jobs=1)

kind, field = getattr(resource, sys.argv[1]), sys.argv[2]
resource.setrlimit(kind, (status(field) + 10**9, resource.getrlimit(kind)[1]))
calls = {
    "sparse": lambda: lassoinf.fit_xy(wide, y[:20_000]),
    "factor": lambda: lassoinf.fit("y ~ g", levels),
    "graph": lambda: small.cig(10**9),
    "predict": lambda: small.predict(sparse.eye(3_000_000, 100, format="csr")),
    "formula": lambda: of_levels.predict(levels.iloc[np.zeros(1_000_000, int)]),
    "fits": lambda: lassoinf.fit_xy(X, y, lam=1.0, n_jobs=1).influence().cooks_d,
}
said = {}
for name, call in calls.items():
    try:
        said[name] = len(call())
    except lassoinf.LassoInfError as error:
        said[name] = str(error)
print(json.dumps(said))
"""


@linux_only
@pytest.mark.parametrize("cap", [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")])
def test_under_a_cap_of_one_gigabyte(cap):
    root = str(Path(lassoinf.__file__).parents[1])
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *cap],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": root},
    )
    assert done.returncode == 0, done.stderr
    said = json.loads(done.stdout)
    assert said.pop("fits") == 100_000
    assert "20,000 rows and 50,000 columns needs at least 16.0 GB" in said["sparse"]
    assert "100,000 rows and 2,999 columns needs at least 4.8 GB" in said["factor"]
    assert "needs 4,000 GB" in said["graph"]
    assert "needs 2.4 GB" in said["predict"]
    assert "needs 2.4 GB" in said["formula"]
    assert all("may use only" in message for message in said.values())


# ---- On a budget, against which the arrays that are really held are counted


@pytest.fixture
def within(monkeypatch):
    """Call a function with so many bytes to spend. Returns the most that it held."""
    monkeypatch.setattr(limits, "UNCHECKED_BYTES", 0)

    def within(budget, call):
        tracemalloc.start()
        try:
            with monkeypatch.context() as patch:
                patch.setattr(
                    memory, "headroom", lambda: budget - tracemalloc.get_traced_memory()[0]
                )
                call()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    return within


N, P = 6000, 100
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, P))
Y = X[:, 0] + RNG.normal(size=N)
EVENTS = 1.0 * (Y > 0)
FRAME = pd.DataFrame(X).add_prefix("x").assign(y=Y, g=pd.Categorical(np.arange(N) % P))
SPARSE = sparse.csr_matrix(X * (X > 2))
MOSTLY_EMPTY = X * (np.arange(P) < 5)
MOSTLY_MISSING = np.where(np.arange(N) < 300, Y, np.nan)
GIVEN = {"glmnet_lambda": 0.2, "n_jobs": 1}

FITS = {
    "array": lambda: lassoinf.fit_xy(X, Y, **GIVEN),
    "wide": lambda: lassoinf.fit_xy(X.T, Y[:P], glmnet_lambda=9, n_jobs=1),
    "frame": lambda: lassoinf.fit_xy(FRAME.iloc[:, :P], Y, **GIVEN),
    "sparse": lambda: lassoinf.fit_xy(SPARSE, Y, **GIVEN),
    "sparse with few rows used": lambda: lassoinf.fit_xy(SPARSE, MOSTLY_MISSING, **GIVEN),
    "sparse with weights of 0": lambda: lassoinf.fit_xy(SPARSE, Y, weights=1.0 * (Y > 2), **GIVEN),
    "formula": lambda: lassoinf.fit("y ~ . - g", FRAME, **GIVEN),
    "factor": lambda: lassoinf.fit("y ~ g", FRAME, **GIVEN),
    "binomial": lambda: lassoinf.fit_xy(X, EVENTS, family="binomial", **GIVEN),
    "empty columns": lambda: lassoinf.fit_xy(MOSTLY_EMPTY, EVENTS, family="binomial", **GIVEN),
    "k-fold": lambda: lassoinf.fit_xy(X, Y, lam="cv", folds=3, n_jobs=1),
}


@pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_fit_runs_within_its_real_peak_and_is_refused_well_below_it(within, name):
    FITS[name]()  # Imports and compiling are no part of the peak.
    peak = within(math.inf, FITS[name])
    assert within(1.01 * peak, FITS[name]) <= 1.01 * peak
    with pytest.raises(LassoInfError, match=r"needs at least .* GB.* may use only .* GB"):
        within(0.55 * peak, FITS[name])


def test_a_fit_whose_diagnostics_may_not_fit_warns(within):
    FITS["array"]()
    with pytest.warns(LassoInfWarning, match="Memory may run out") as caught:
        within(3 * X.nbytes, FITS["array"])
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        within(5 * X.nbytes, FITS["array"])


@pytest.mark.parametrize("name", ["params_not_obsi", "dfbeta", "dfbetas"])
def test_tables_of_coefficients_are_refused_and_their_cure_works(within, name):
    fit = FITS["array"]()
    influence = fit.influence()
    getattr(influence, name)
    peak = within(math.inf, lambda: getattr(influence, name))
    within(1.01 * peak, lambda: getattr(influence, name))
    with pytest.raises(LassoInfError, match=r"6,000 rows and 101 columns.*cases="):
        within(X.nbytes, lambda: getattr(influence, name))
    within(X.nbytes, lambda: getattr(fit.influence(cases=[1, 2]), name))


def test_a_small_fit_does_not_look_at_the_memory(monkeypatch):
    monkeypatch.setattr(memory, "headroom", lambda: pytest.fail("It looked."))
    fit = lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes"), lam="cv")
    assert fit.influence().dfbetas.shape == (442, 11)


@linux_only
def test_an_allocation_that_fails_gets_a_clear_error(monkeypatch, capsys):
    monkeypatch.setattr("lassoinf._api.fit_problem", lambda *_: np.empty(10**17))
    with pytest.raises(LassoInfError, match=r"not enough memory .* 800,000,000 GB") as caught:
        lassoinf.fit_xy(X, Y)
    assert caught.value.__context__ is None

    monkeypatch.setattr(lassoinf, "read_table", lambda *_: bytearray(10**17))
    assert main(["diabetes", "y ~ ."]) == 1
    assert "error: There is not enough memory. Use fewer" in capsys.readouterr().err


# ---- What the system says

MACHINE = "MemTotal: 62500000 kB\nActive(anon): 3906250 kB\nInactive(anon): 0 kB\nSwapFree: {} kB"
STAT_2 = f"file {5 * GB}\nactive_anon {GB}\ninactive_anon {GB}\nactive_file {5 * GB}"
STAT_1 = f"total_cache {5 * GB}\ntotal_active_anon {2 * GB}\nhierarchical_memory_limit {8 * GB}"
VERSION_2 = {"proc/self/cgroup": "0::/job/step", "cgroup/job/step/memory.max": "max"}
VERSION_2 |= {"cgroup/job/memory.max": str(8 * GB), "cgroup/job/memory.stat": STAT_2}
VERSION_1 = {"proc/self/cgroup": "4:memory:/docker/abc\n0::/", "cgroup/memory/memory.stat": STAT_1}
WITH_SWAP_LIMIT = f"{STAT_1}\nhierarchical_memsw_limit {9 * GB}"


@linux_only
@pytest.mark.parametrize(
    ("files", "swap", "left"),
    [
        ({}, 0, 60),
        ({}, 4, 64),
        (VERSION_2, 0, 6),
        (VERSION_2, 4, 10),
        (VERSION_2 | {"cgroup/job/memory.swap.max": str(GB)}, 4, 7),
        (VERSION_1, 0, 6),
        (VERSION_1, 4, 10),
        (VERSION_1 | {"cgroup/memory/memory.stat": WITH_SWAP_LIMIT}, 4, 7),
        ({"proc/meminfo": ""}, 0, math.inf),
        ({"proc/self/cgroup": "nonsense"}, 0, math.inf),
    ],
)
def test_linux_counts_swap_and_the_cache_of_files_as_free(monkeypatch, tmp_path, files, swap, left):
    for name, text in ({"proc/meminfo": MACHINE.format(swap * GB // 1024)} | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(headroom, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(headroom, "_CGROUP", tmp_path / "cgroup")
    monkeypatch.setattr("resource.getrlimit", lambda _: (-1, -1))
    assert headroom.headroom() == left * GB


def test_other_systems(monkeypatch):
    def on(platform):
        monkeypatch.setattr(headroom, "sys", types.SimpleNamespace(platform=platform))
        return headroom.headroom()

    def report(pointer):
        status = ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint64))
        assert status[0] == 64  # the length of a MEMORYSTATUSEX
        status[1], status[4] = 8 * GB, 5 * GB
        return 1

    kernel32 = types.SimpleNamespace(GlobalMemoryStatusEx=report)
    monkeypatch.setattr(ctypes, "windll", types.SimpleNamespace(kernel32=kernel32), raising=False)
    assert on("win32") == 29 * GB
    assert on("darwin") > 0
    assert on("sunos5") == math.inf
