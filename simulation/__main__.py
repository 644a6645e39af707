"""Run tables of the paper's simulation study. The same command resumes an interrupted run."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from joblib import parallel_config

from lassoinf import LassoInfError
from simulation.study import PAPER, run

TABLES = list(PAPER.index.unique())
_SHOWN = ["n", "p", "a", "b", "first", "paper_first", "others", "paper_others"]


def _at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}; got {text}")
        return int(text)

    return integer


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m simulation", description=__doc__)
    add = parser.add_argument
    add("tables", nargs="+", choices=[*TABLES, "all"], metavar="TABLE", help="any of %(choices)s")
    add("--replicates", type=_at_least(1), default=1000, help="per cell (default: 1000)")
    add("--seed", type=_at_least(0), default=0, help="of the whole study (default: 0)")
    add(
        "--rule",
        choices=["cv", "cv_1se", "loocv", "loocv_1se"],
        default="cv",
        help="how the penalty is chosen (default: cv, the minimum of 10-fold CV)",
    )
    add("--rivals", action="store_true", help="also df-cvpath and the other three measures (slow)")
    add("--out", type=Path, default="simulation/runs", help="folder (default: %(default)s)")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=_at_least(1), help="local processes (default: one per core)")
    where("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    return parser


@contextmanager
def _cluster(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise LassoInfError("--scheduler needs Dask: pip install '.[dask]'") from None
    with Client(scheduler), parallel_config(backend="dask"):
        yield


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    options = {"replicates": args.replicates, "seed": args.seed, "rule": args.rule}
    options["rivals"] = args.rivals
    shown = _SHOWN + ["first_df_cvpath", "others_df_cvpath"] * args.rivals
    try:
        with _cluster(args.scheduler):
            for table in TABLES if "all" in args.tables else args.tables:
                rates, wall = run(table, args.out, n_jobs=args.jobs or -1, **options)
                print(rates[shown].to_string(index=False, na_rep=""))
                print(
                    f"{args.out / table}.csv: {wall:.0f} s of wall time, "
                    f"{rates['cpu_seconds'].sum():.0f} s of CPU time in the fits"
                )
    except (LassoInfError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
