"""Break each condition of each KKT check in turn, and see a test fail: python tools/mutations.py

It works on a copy of the package, with the JIT off so that nothing has to compile.
"""

import multiprocessing
import os
import shutil
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TEST = ["-qx", "-p", "no:cacheprovider", "tests/engine/test_kkt.py", "tests/families/test_kkt.py"]
# For each file: what the condition is, its code, and what replaces that.
MUTATIONS = {
    "_engine/newton/check.py": [
        (
            "chord: outside the working set",
            "out=gradient) >= bound[near]",
            "out=gradient) >= np.inf",
        ),
        ("chord: Cauchy–Schwarz", "slack > score_change[numbers].max()", "slack > 0"),
        ("chord: the ridge term", "gradient -= self._penalty.l2 * coefs", "pass"),
    ],
    "_engine/newton/chord.py": [
        ("chord: the last check", "excess <= self.fit.iterate.tolerance.kkt", "excess < np.inf"),
    ],
    "_engine/newton/chord_primal.py": [
        ("chord: primal steps", "verdict.excess <= tolerance.kkt", "verdict.excess < np.inf"),
    ],
    "_engine/newton/chord_dual.py": [
        ("chord: dual steps", "converged & judged.solved", "converged"),
    ],
    "_engine/newton/reach.py": [
        ("remainder: the curvature's growth", "return growth * np.outer(", "return np.outer("),
        ("remainder: its power", "lengths ** (degree + 1)", "lengths ** (degree + 2)"),
        ("remainder: its factorial", "factorial(degree + 1)", "factorial(degree + 2)"),
        ("remainder: the later tiers", "after_tier[:tier] +=", "after_tier[:0] +="),
    ],
    "_engine/newton/chord_series.py": [
        ("proof: the remainder", "= error.remainder + ", "= "),
        ("proof: the last step", " + np.expm1(longest_move) * last_length", ""),
        ("proof: the KKT conditions", "(is_optimal & is_accurate", "(is_accurate"),
        ("proof: columns without moments", "is_accurate & has_moments", "is_accurate"),
    ],
    "_engine/newton/allowance.py": [
        ("proof: leverage", "np.sqrt(change) * (1 - leverage)", "np.sqrt(change)"),
        ("proof: the promised tolerance", "kkt_slack / fit.longest_column", "np.inf"),
    ],
    "_engine/newton/ridge.py": [
        ("ridge: the axes", "np.linalg.norm(off_diagonal) + ", ""),
        ("ridge: leverage", "PROMISED_KKT * (1 - leverage)", "PROMISED_KKT + 0 * leverage"),
    ],
    "_kernels/kkt.py": [
        ("deletion: active columns", "broken += _is_off(", "_is_off("),
        ("any model: signs", "corr - math.copysign(bound, coef)", "abs(corr) - bound"),
        ("any model: bounds", "abs(corr) - bound if", "corr - bound if"),
        ("deletion: inactive columns", "not abs(c[j]) <= fit.limit[j]", "0"),
        ("deletion: deleted cases", "(not abs(left) <= tolerance)", "0"),
        ("deletion: the move in Cauchy–Schwarz", " + length <=", " <="),
        ("deletion: the shift in Cauchy–Schwarz", "_shift(scratch, X[rows[k]], t[k])", "pass"),
        ("path: active columns", "out[k, j] |= _is_off(", "_is_off("),
        ("path: inactive columns", "not abs(c[j]) <= lam * pen[j] + tolerance", "False"),
        ("path: the carried residual", "np.nan if off else ", ""),
        ("path: relative to the residual", "KKT * math.sqrt(rss[k])", "KKT"),
    ],
    "_kernels/knot_check.py": [
        ("knot: signs", "0.0) + slack", "0.0) + slack and sign == 0"),
        ("knot: bounds", "0.0) + slack", "0.0) + slack and sign != 0"),
        ("knot: equations", "broken == 0 and abs(", "broken == 0 and 0 * abs("),
        ("knot: deleted cases", "return 1 / (2 + k)", "return 0.0"),
    ],
    "_kernels/screen.py": [
        ("far columns: at the top", "(first >= 0) & ", ""),
        ("far columns: at the bottom", " & (second >= -slack[j])", ""),
        ("far columns: between", "max(second, 0.0) >= gap", "max(second, 0.0) >= 0"),
        ("far columns: rounding", " - off_below", ""),
    ],
    "_kernels/deletion.py": [
        ("general kernel: the verdict on a knot", "and in_lam and moved:", "and False:"),
        ("general kernel: bounds", "broken += breaks_bound(", "breaks_bound("),
    ],
    "_kernels/tall.py": [
        ("tall kernel: the verdict on a knot", "not passes", "False"),
        ("tall kernel: bounds", "broken += breaks_bound(", "breaks_bound("),
    ],
    "_engine/homotopy/deletion/chunk.py": [
        ("the verdict on a chunk", "if verdict.passed.all():", "if True:"),
        ("the verdict on far columns", "verdict.passed[screen.failed] = False", "pass"),
    ],
    "_engine/homotopy/path.py": [
        ("the verdict on a path", "if not violations.any():", "if True:"),
        ("path: far columns between the ends", "margin > duality_gap", "margin > 0"),
    ],
    "_engine/homotopy/weight_path.py": [
        ("case weight: columns", "not violations.any() and ", ""),
        ("case weight: cases", "(1 - omega) * resid - t", "0 * t"),
    ],
}


def _test(folder: Path) -> None:
    import pytest

    os.chdir(folder)
    sys.dont_write_bytecode = True
    with open(folder / "log", "w", encoding="utf-8") as log, redirect_stdout(log):
        status = pytest.main(TEST)
    if not sys.modules["lassoinf"].__file__.startswith(str(folder)):
        raise RuntimeError("The tests did not run on the copy.")
    sys.exit(status)


def passes(folder: Path) -> bool:
    # Forked from a server that has the libraries loaded, which would be half of each run.
    context = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
    context.set_forkserver_preload(["numba", "pandas", "pytest", "scipy.linalg", "scipy.optimize"])
    process = context.Process(target=_test, args=[folder.resolve()])
    process.start()
    process.join()
    output = (folder / "log").read_text(encoding="utf-8")
    # Only a failed assertion counts, and not a mutation that cannot run.
    if process.exitcode and "AssertionError" not in output:
        sys.exit(output or "The tests did not start.")
    return not process.exitcode


def main() -> None:
    os.environ["NUMBA_DISABLE_JIT"] = "1"
    survivors = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in "lassoinf", "tests", "benchmarks":
            shutil.copytree(
                ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__")
            )
        shutil.copy(ROOT / "pyproject.toml", folder)
        if not passes(folder):
            sys.exit("The tests fail with the JIT off, before any mutation.")
        for path, mutations in MUTATIONS.items():
            file = folder / "lassoinf" / path
            source = file.read_text(encoding="utf-8")
            for what, old, new in mutations:
                if source.count(old) != 1:
                    sys.exit(f"{path} has {old!r} {source.count(old)} times. Update this list.")
                file.write_text(source.replace(old, new), encoding="utf-8")
                survivors += [what] * passes(folder)
            file.write_text(source, encoding="utf-8")
    print(f"{sum(map(len, MUTATIONS.values()))} mutations, {len(survivors)} unnoticed")
    sys.exit("\n".join(survivors) or 0)


if __name__ == "__main__":
    main()
