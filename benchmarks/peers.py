"""The other programs' ways to the same numbers. Their data come standardised, outside the clock."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, lars_path

_CV_GLMNET = """
suppressMessages(library(glmnet)); a <- commandArgs(TRUE); n <- as.integer(a[2])
d <- matrix(readBin(a[1], "double", file.size(a[1]) / 8), n, byrow = TRUE)
run <- function() system.time(cv.glmnet(d[, -1], d[, 1], nfolds = n, grouped = FALSE))[[3]]
cat(min(run(), run()))
"""


_BBAI = """
import sys, numpy as np
from bbai.glm import Lasso
from benchmarks.timing import timed
table, peer = np.load(sys.argv[1]), Lasso(loo_mode="lambda")
X, y = table[:, 1:].copy(), table[:, 0].copy()
print(timed(lambda: peer.fit(X, y))[0], peer.lambda_, peer.loo_mse_, flush=True)
"""


def lars(X: np.ndarray, y: np.ndarray, lam: float) -> np.ndarray:
    warnings.simplefilter("ignore", ConvergenceWarning)  # `breach` judges its answer
    return lars_path(
        X, y, method="lasso", alpha_min=lam / len(y), max_iter=5000, return_path=False
    )[2]


def breach(X: np.ndarray, y: np.ndarray, lam: float, coefs: np.ndarray) -> float:
    """How far the optimality conditions are from holding, as a share of λ_max."""
    corr = (y - X @ coefs) @ X
    excess = np.where(coefs, np.abs(corr - lam * np.sign(coefs)), np.abs(corr) - lam)
    return float(excess.max() / np.abs(y @ X).max())


def refits(
    X: np.ndarray, y: np.ndarray, lam: float, sets, start: np.ndarray, tol: float
) -> np.ndarray:
    """The squared change in fit without each set, by coordinate descent from the full solution."""
    changes, fitted = [], X @ start
    for rows in sets:
        kept = np.delete(np.arange(len(y)), rows)
        model = Lasso(lam / len(kept), warm_start=True, tol=tol, max_iter=100_000, copy_X=False)
        model.coef_ = start.copy()
        model.fit(X.T.take(kept, axis=1).T, y[kept])
        changes.append(((model.predict(X) - fitted) ** 2).sum())
    return np.array(changes)


def bbai(X: np.ndarray, y: np.ndarray) -> list[float]:
    """Seconds, best penalty and its error. In a process of its own: its solver spins when idle."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data.npy"
        np.save(file, np.column_stack([y, X]))
        command = [sys.executable, "-c", _BBAI, file]
        with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as child:
            try:
                return [float(word) for word in child.stdout.readline().split()]
            finally:
                os.killpg(child.pid, signal.SIGKILL)


def cv_glmnet(X: np.ndarray, y: np.ndarray) -> float | None:
    """Seconds that R's cv.glmnet takes with n folds; None where it is not installed."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "data"
        np.column_stack([y, X]).tofile(file)
        done = subprocess.run(["Rscript", "-e", _CV_GLMNET, file, str(len(y))], capture_output=True)
    return None if done.returncode else float(done.stdout)
