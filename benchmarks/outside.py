"""The peers that run in other processes: skglm and adelie under another Python, glmnet in R."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.cox_refits import CoxProblem
from benchmarks.refits import Problem
from benchmarks.timing import span
from benchmarks.workloads import Model, Workload

_PYTHON = "LASSOINF_PEERS_PYTHON"

_SETUP = """
suppressMessages(library(glmnet)); a <- commandArgs(TRUE); n <- as.integer(a[2])
d <- matrix(readBin(a[1], "double", file.size(a[1]) / 8), n, byrow = TRUE)
x <- d[, -1]; y <- d[, 1]; family <- a[3]; alpha <- as.numeric(a[4]); given <- as.numeric(a[5])
if (family == "cox") { y <- survival::Surv(y, x[, 1]); x <- x[, -1] }
path <- function(x, y, ...) glmnet(x, y, family = family, alpha = alpha, ...)
clock <- function(work) { start <- Sys.time(); work; as.numeric(Sys.time() - start, "secs") }
say <- function(values) cat(sprintf("%.17g", values), "\\n")
"""
# As in cv.glmnet, each fold finds its own sequence and predicts at that of the full data.
_N_FOLDS = """
lambda <- path(x, y)$lambda; cases <- round(seq(1, n, length.out = given))
fold <- function(k) predict(path(x[-k, ], y[-k]), x[k, , drop = FALSE], s = lambda)
folds <- min(replicate(3, clock(for (k in cases) fold(k))))
say(clock(path(x, y)) + folds * n / length(cases)); say(lambda)
"""
_K_FOLDS = """
run <- function() clock(cv.glmnet(x, y, family = family, alpha = alpha, nfolds = given))
set.seed(0); first <- run(); say(if (first < 2) min(first, run(), run()) else first)
"""
# On glmnet's range of penalties, and with its early exit.
_ADELIE = """
import sys, numpy as np, adelie
from benchmarks.timing import timed
table = np.load(sys.argv[1]); X, y = np.asfortranarray(table[:, 1:]), table[:, 0].copy()
options = dict(n_folds=int(sys.argv[2]), min_ratio=1e-2 if len(X) < X.shape[1] else 1e-4)
options |= dict(seed=0, early_exit=True, progress_bar=False)
print(timed(lambda: adelie.cv_grpnet(X, adelie.glm.gaussian(y), **options))[0])
"""
_PATIENCE = 60  # seconds
_PARAMS = """
glmnet.control(fdev = 0, devmax = 1)
# Centring changes no Cox coefficient, and without it glmnet may not converge.
if (family == "cox") x <- scale(x, scale = FALSE)
say(coef(path(x, y, lambda = given * 1.5^(5:0), thresh = 1e-22, maxit = 1e7))[, 6])
"""
# Its `epsilon` bounds the change in the likelihood, so it stops short of the others' accuracy.
_PENALIZED = """
suppressMessages(library(penalized)); start <- readBin(a[6], "double", ncol(x))
cases <- as.integer(a[-(1:6)]) + 1
refit <- function(k) coef(penalized(
  y[-k], x[-k, ], lambda1 = alpha, lambda2 = given, startbeta = start, trace = FALSE,
  epsilon = 1e-13), "all")
say(min(replicate(2, clock(found <<- lapply(cases, refit)))) * n / length(cases))
for (params in found) say(params)
"""


class Missing(Exception):
    """A peer is not installed."""


@contextmanager
def refitters() -> Iterator[Callable[[Problem], dict]]:
    """Gives each peer's runs on a problem. One process serves all, so skglm compiles once."""
    python = shutil.which(os.environ.get(_PYTHON, ""))
    if python is None:
        raise Missing(f"set {_PYTHON} to a Python that has skglm and adelie")
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [os.path.abspath(python), "-m", "benchmarks.refits"],
            cwd=Path(__file__).parents[1],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as child,
    ):
        versions = json.loads(child.stdout.readline() or "{}")
        if not versions:
            raise Missing(f"the Python in {_PYTHON} has neither skglm nor adelie")
        found = (f"{name} {versions.get(name, 'is not installed')}" for name in ["skglm", "adelie"])
        print(f"\nPeers: {', '.join(found)}.")

        def ask(problem: Problem) -> dict:
            file = Path(folder) / "problem.npz"
            np.savez(file, **vars(problem))
            print(file, file=child.stdin, flush=True)
            if not (answer := child.stdout.readline()):
                raise SystemExit("The peers' process has stopped.")
            return json.loads(answer)

        yield ask


def adelie_k_folds(w: Workload, folds: int) -> str:
    """How long adelie's cross-validation takes on the standardised data, or why that is unknown."""
    if (python := shutil.which(os.environ.get(_PYTHON, ""))) is None:
        return f"no {_PYTHON}"
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder) / "data.npy", np.column_stack(w.standardised()[::-1]))
        command, root = (
            [os.path.abspath(python), "-c", _ADELIE, file, str(folds)],
            Path(__file__).parents[1],
        )
        try:
            done = subprocess.run(command, cwd=root, capture_output=True, timeout=_PATIENCE)
        except subprocess.TimeoutExpired:
            return f"over {_PATIENCE} s"
    return "fails" if done.returncode else span(float(done.stdout.split()[-1]))


def cox_refits(problem: CoxProblem) -> dict:
    """For skglm and for adelie, the seconds for all n refits and the answers."""
    if (python := shutil.which(os.environ.get(_PYTHON, ""))) is None:
        raise Missing(f"{_PYTHON} names no Python that has skglm and adelie")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder) / "problem.npz", **vars(problem))
        command = [os.path.abspath(python), "-m", "benchmarks.cox_refits", file]
        return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))


def penalized_refits(problem: CoxProblem) -> dict:
    """The same for R's penalized. Its two penalties stand in the places of glmnet's arguments."""
    with tempfile.TemporaryDirectory() as folder:
        problem.start.tofile(start := Path(folder) / "start")
        m = Model("cox", problem.l1, "", problem.X, problem.y)
        (seconds,), *params = _r(_PENALIZED, m, problem.l2, start, *problem.cases)
    return {"seconds": seconds, "params": params}


def glmnet_version(program: str = "Rscript") -> str:
    if shutil.which(program) is None:
        raise Missing(f"{program} is not on the path")
    command = [program, "-e", 'cat(format(packageVersion("glmnet")))']
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise Missing("R has no glmnet")
    return done.stdout


def _r(
    code: str, m: Model, given: float, *more: object, program: str = "Rscript"
) -> list[np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data"
        np.column_stack([m.y, m.X]).tofile(file)
        arguments = map(str, [file, len(m.y), m.family, m.l1_ratio, given, *more])
        command = [program, "-e", _SETUP + code, *arguments]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return [np.array(line.split(), float) for line in done.stdout.splitlines()]


def glmnet_n_folds(m: Model, sampled: int) -> tuple[float, np.ndarray]:
    """Seconds for cv.glmnet(nfolds = n), scaled from a sample of folds, and its lambdas."""
    (seconds,), lambdas = _r(_N_FOLDS, m, sampled)
    return seconds, lambdas


def glmnet_k_folds(m: Model, folds: int, program: str = "Rscript") -> float:
    return _r(_K_FOLDS, m, folds, program=program)[0][0]


def glmnet_params(m: Model, glmnet_lambda: float) -> np.ndarray:
    """The intercept and coefficients, solved to rounding."""
    return _r(_PARAMS, m, glmnet_lambda)[0]
