"""The package leaves its surroundings as they were, and works in awkward ones."""

import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numba
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import lassoinf
from benchmarks.workloads import gaussian
from lassoinf._engine.homotopy.deletion import driver
from lassoinf._runtime import chunks, cluster, executor, progress
from lassoinf._runtime import cores as _cores
from lassoinf._runtime import waiting as _waiting

WIDE, TALL = gaussian(60, 400, 1.0), gaussian(6000, 40, 0.5)


def numbers(w, **options):
    """Results from every route that runs in chunks."""
    fit = lassoinf.fit_xy(w.X, w.y, **options)
    parts = [[fit.lam], fit.influence().cooks_d, fit.cig(7).cooks_d.to_numpy().ravel()]
    return np.concatenate([*parts, fit.influence(groups=np.arange(len(w.y)) % 15).cooks_d])


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def expected():
    return [numbers(w, n_jobs=1) for w in (WIDE, TALL)]


@pytest.mark.parametrize("n_jobs", [2, 5, -1])
def test_results_do_not_depend_on_the_number_of_threads(expected, n_jobs):
    for w, values in zip((WIDE, TALL), expected, strict=True):
        np.testing.assert_array_equal(numbers(w, n_jobs=n_jobs), values)


def test_calls_from_several_threads(expected):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(numbers, [WIDE, TALL] * 2))
    for found, values in zip(results, expected * 2, strict=True):
        np.testing.assert_array_equal(found, values)


def test_threads_share_one_fit():
    def distances(fit, share):
        return fit.at(share * fit.lam_max).influence().cooks_d

    shares = np.geomspace(0.9, 0.01, 12)
    alone, shared = (lassoinf.fit_xy(WIDE.X, WIDE.y, lam=1e9) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda share: distances(shared, share), shares))
    np.testing.assert_allclose(results, [distances(alone, share) for share in shares], rtol=1e-8)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_calls_after_fork(expected):
    numbers(WIDE)  # the parent's threads now exist, and the child's will not
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(numbers(WIDE)), daemon=True)
    child.start()
    np.testing.assert_array_equal(queue.get(timeout=120), expected[0])


def test_ctrl_c_stops_at_the_next_chunk_and_spoils_nothing(monkeypatch):
    fit, calls, real = lassoinf.fit_xy(WIDE.X, WIDE.y, lam=1.0, n_jobs=2), [], driver.delete_chunk

    def interrupted(*arguments):
        calls.append(threading.current_thread())
        if calls[-1] is threading.main_thread():
            signal.default_int_handler(signal.SIGINT, None)  # a background job ignores the signal
        heard.wait(0.2)
        return real(*arguments)

    heard = threading.Event()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(chunks, "_LEAST_FLOPS", 1)
        patch.setattr(driver, "delete_chunk", interrupted)
        fit.influence().summary_frame()
    assert len(calls) <= 3  # of eight chunks
    fresh = lassoinf.fit_xy(WIDE.X, WIDE.y, lam=1.0)
    pd.testing.assert_series_equal(fit.influence().cooks_d, fresh.influence().cooks_d)


def test_data_and_settings_are_left_as_they_were():
    data = lassoinf.datasets.load("prostate")
    weights = np.linspace(1, 2, len(data))

    def state():
        threads = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        settings = {
            key: value for key, value in dict.items(matplotlib.rcParams) if key != "backend"
        }
        random = np.random.get_state()[1].tolist()  # noqa: NPY002
        return (
            threads,
            settings,
            numba.config.NUMBA_NUM_THREADS,
            np.geterr(),
            random,
            dict(os.environ),
        )

    def use():
        fit = lassoinf.fit("lpsa ~ .", data, weights=weights)
        fit.summary(), fit.plot_selection(), fit.cv(), fit.influential_set(3), fit.trim()

    use()  # so that every library is loaded
    with threadpool_limits(2):
        before = state()
        use()
        assert state() == before
    pd.testing.assert_frame_equal(data, lassoinf.datasets.load("prostate"))
    np.testing.assert_array_equal(weights, np.linspace(1, 2, len(data)))


def test_read_only_and_strided_arrays_are_read_but_not_kept():
    X, y = np.asfortranarray(WIDE.X)[::-1], WIDE.y[::-1].copy()
    X.flags.writeable = False
    fit = lassoinf.fit_xy(X, y, lam=1.0)
    y[:] = 0
    forward = lassoinf.fit_xy(WIDE.X, WIDE.y, lam=1.0).influence().cooks_d
    np.testing.assert_allclose(fit.influence().cooks_d[::-1], forward, rtol=1e-8)


def test_a_pickled_fit_works_in_another_process(tmp_path):
    data = lassoinf.datasets.load("prostate")
    fit = lassoinf.fit("lpsa ~ poly(age, 2) + factor(gleason) + lcavol", data)
    total = fit.influence().cooks_d.sum() + fit.predict(data).sum() + fit.at(0.1).loocv().mse
    (tmp_path / "fit").write_bytes(pickle.dumps((fit, data)))
    code = """
import pickle
fit, data = pickle.load(open("fit", "rb"))
print(fit.influence().cooks_d.sum() + fit.predict(data).sum() + fit.at(0.1).loocv().mse)
"""
    assert float(python(code, cwd=tmp_path).stdout) == pytest.approx(total, rel=1e-12)


def copied(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(lassoinf.__file__).parent, folder / "lassoinf", ignore=ignore)


def test_a_read_only_install_with_no_home_runs(tmp_path):
    package = copied(tmp_path)
    # Permissions do not stop root, but nobody can make a folder where a file stands.
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    nowhere = str(package / "__pycache__" / "home")
    variables = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    code = """
import lassoinf, numpy
print(lassoinf.__file__)
print(lassoinf.fit_xy(numpy.array([[-1.0], [0], [1]]), [0, 1, 5], lam=0).params.iloc[1])
"""
    done = python(code, cwd=tmp_path, env=variables | {"HOME": nowhere, "USERPROFILE": nowhere})
    used, slope = done.stdout.splitlines()
    assert (Path(used).parent.resolve(), float(slope)) == (package.resolve(), pytest.approx(2.5))


def test_a_plain_fit_loads_no_heavy_or_optional_library():
    code = """
import sys, lassoinf
lassoinf.fit("y ~ .", lassoinf.datasets.load("diabetes")).influence().cooks_d
heavy = {"matplotlib", "statsmodels", "scipy.stats", "joblib", "dask", "tqdm", "sklearn"}
listeners = sys.modules["numba.core.event"]._registered["numba:compile"]
print(*heavy & set(sys.modules), *listeners)
"""
    done = python(code)
    assert (done.stdout.strip(), done.stderr) == ("", "")


@pytest.mark.parametrize(
    ("show", "patience", "place", "shown"),
    [
        (None, 1e9, "terminal", False),
        (None, 0, "terminal", True),
        (None, 0, "notebook", True),
        (None, 0, "pipe", False),
        (True, 1e9, "pipe", True),
        (False, 0, "terminal", False),
    ],
)
def test_the_bar_shows_on_watched_long_work(monkeypatch, capsys, show, patience, place, shown):
    monkeypatch.setattr(progress, "_PATIENCE", patience)
    monkeypatch.setattr(_waiting.compilation, "_announced", True)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    lassoinf.fit_xy(WIDE.X, WIDE.y, progress=show)
    printed = capsys.readouterr()
    assert (printed.out, "Leave-one-out" in printed.err, bool(printed.err)) == ("", shown, shown)


@pytest.fixture(params=["as installed", "without private names"])
def joblib(request, monkeypatch):
    """joblib, also as it would look if it had renamed what it does not export."""
    joblib = pytest.importorskip("joblib")
    if request.param == "without private names":
        # joblib's own functions go on using the real module's names.
        visible = types.SimpleNamespace(**vars(joblib.parallel))
        del visible.get_active_backend, visible.SequentialBackend
        monkeypatch.setattr(joblib, "parallel", visible)
    return joblib


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing", "sequential"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_other_joblib_backends_give_the_same_numbers(expected, monkeypatch, joblib, backend):
    real, sent = cluster.run, []
    monkeypatch.setattr(cluster, "run", lambda *given: sent.append(given[3]) or real(*given))
    with joblib.parallel_config(backend=backend):
        np.testing.assert_array_equal(numbers(WIDE, n_jobs=2), expected[0])
    assert bool(sent) == (backend in ("loky", "multiprocessing"))


@pytest.mark.parametrize(
    ("given", "config", "threads"),
    [
        ({}, {}, 4),
        ({}, {"n_jobs": 1}, 1),
        ({}, {"backend": "sequential"}, 1),
        ({}, {"backend": "threading", "n_jobs": 2}, 2),
        ({}, {"backend": "loky", "n_jobs": 2, "require": "sharedmem"}, 1),
        ({"n_jobs": None}, {}, 1),
        ({"n_jobs": None}, {"n_jobs": 3}, 3),
        ({"n_jobs": -1}, {"n_jobs": 1}, 4),
        ({"n_jobs": -2}, {}, 3),
    ],
)
def test_n_jobs_follows_joblibs_setting(monkeypatch, joblib, given, config, threads):
    monkeypatch.setattr(executor, "cores", lambda: 4)
    fit = pickle.loads(pickle.dumps(lassoinf.fit_xy(WIDE.X, WIDE.y, lam=1, **given)))
    with joblib.parallel_config(**config):
        assert fit._state.model.executor._spare + 1 == threads


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path, files, expected):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(_cores, "_CGROUP", tmp_path)
    monkeypatch.setattr(_cores, "_quota", _cores._quota.__wrapped__)
    assert _cores.cores() == expected


EDITS = """
import pathlib, sys
import numpy as np

def run():
    for name in [name for name in sys.modules if name.startswith("lassoinf")]:
        del sys.modules[name]
    from lassoinf._kernels.kkt import check_residuals
    out, two = np.empty((2, 1)), np.full((1, 1), 2.0)
    check_residuals(two[0], 0 * two, two, two, *out)
    print(*out[:, 0], sum(check_residuals.stats.cache_hits.values()))

def edit(name, old, new):
    file = pathlib.Path("lassoinf", name)
    source = file.read_text(encoding="utf-8")
    assert old in source
    file.write_text(source.replace(old, new), encoding="utf-8")

run()
run()
edit("_kernels/vectors.py", "total = 0.0", "total = 12.0")
run()
edit("_core/tolerances.py", "KKT = 1e-11", "KKT = 0.25")
run()
"""


def test_the_kernel_cache_notices_a_changed_helper_or_tolerance(tmp_path):
    copied(tmp_path)
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    lines = python(EDITS, cwd=tmp_path, env=variables).stdout.splitlines()
    runs = [[float(word) for word in line.split()] for line in lines]
    assert runs == [[4, 2e-11, 0], [4, 2e-11, 1], [16, 4e-11, 0], [16, 1, 0]]
