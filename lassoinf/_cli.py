"""The `lassoinf` command. Heavy imports wait until the arguments are known to be usable."""

from __future__ import annotations

import argparse
import io
import os
import re
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import lassoinf
from lassoinf._errors import LassoInfError, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DESCRIPTION = """\
Fit the Lasso exactly, and print its summary with the most influential cases.
"""
_EXAMPLES = """\
examples:
  lassoinf diabetes "y ~ ." --cig cig.png
  lassoinf prostate "lpsa ~ ." --fraction 0.6 --table influence.csv
  lassoinf trial.xlsx "log(cost) ~ . - site" --groups site --report trial.html

A formula is code: run only formulas that you trust.
"""
_PLOTS = ("cig", "index", "influence", "null", "path", "loocv")
_IMAGE_TYPES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_READING = ("index_col", "na", "sep", "decimal", "encoding", "skip", "sheet")
_FITTING = (
    *("lam", "fraction", "norm", "glmnet_lambda", "folds", "seed"),
    *("weights", "standardize", "sigma2", "missing", "n_jobs"),
)
# The library's messages name Python's keywords, as in "give skip=2".
_KEYWORD = re.compile(rf"(?<= )({'|'.join((*_READING, 'sigma2'))})=(?=(['\"\d])?)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    os.environ["MPLBACKEND"] = "agg"  # Never look for a display.
    args = _parser().parse_args(argv)
    try:
        with _warnings_said() as said:
            _run(args, said)
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except BrokenPipeError:
        return 141  # As if by SIGPIPE: the reader has seen enough, and needs no message.
    except Exception as error:
        if args.debug:
            raise
        _say(f"error: {_explained(error)}")
        return 1
    return 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.match(r"unrecognized arguments: [^-]", message):
            message += '. Put the formula in quotes, as in "y ~ ."'
        _say(f"error: {message}. See lassoinf --help.")
        raise SystemExit(2)


class _Version(argparse.Action):
    """Looks the version up only when asked, which argparse's own action cannot."""

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        print(f"lassoinf {lassoinf.__version__}")
        raise SystemExit(0)


def _parser() -> _Parser:
    parser = _Parser(
        prog="lassoinf",
        usage='%(prog)s FILE_OR_DATASET "FORMULA" [options]',
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "data",
        metavar="FILE_OR_DATASET",
        help="a CSV, TSV, text, xlsx, Parquet or .rds file, or a bundled data set: concrete, "
        "diabetes, hbk, permeability, prostate",
    )
    add("formula", metavar="FORMULA", help='as in R, in quotes: "y ~ ." or "log(y) ~ a + b:c"')
    add("--version", action=_Version, nargs=0, help="show the version and exit")
    add("--n-jobs", type=int, metavar="N", help="number of threads (default: all cores)")
    add("--debug", action="store_true", help="show the traceback of an error")

    add = parser.add_argument_group("output").add_argument
    add("--table", metavar="FILE", help="write each case's measures as CSV; - prints them instead")
    add("--cig", metavar="FILE", help="save the case influence graph (.png, .pdf, .svg, ...)")
    add("--plots", metavar="DIR", help="save all the plots in this folder, as PNG")
    add("--report", metavar="FILE", help="write the summary and plots as one HTML file")

    penalty = parser.add_argument_group("penalty (by default, chosen by exact leave-one-out CV)")
    add = penalty.add_mutually_exclusive_group().add_argument
    add(
        "--lam",
        type=_or_word(float),
        metavar="X",
        help="lambda as in R's lars, or a rule: loocv, loocv_1se, cv, cv_1se, aic, bic",
    )
    add("--fraction", type=float, metavar="X", help="fraction of the full L1 norm, from 0 to 1")
    add("--norm", type=float, metavar="X", help="L1 norm of the standardised coefficients")
    add("--glmnet-lambda", type=float, metavar="X", help="lambda as in glmnet")
    add = penalty.add_argument
    add("--folds", type=_or_word(int), metavar="K", help="for cv: a count (10), or a column")
    add("--seed", type=int, metavar="N", help="for the random folds (default: 0)")

    add = parser.add_argument_group("model").add_argument
    add("--weights", metavar="COLUMN", help="case weights")
    add(
        "--penalty-factor",
        type=_term_and_factor,
        action="append",
        metavar="TERM=X",
        help="multiply a term's penalty; 0 leaves it unpenalised (repeatable)",
    )
    add(
        "--no-standardize",
        dest="standardize",
        action="store_false",
        help="penalise the columns in their own units",
    )
    add("--sigma2", type=float, metavar="X", help="error variance (default: estimated)")
    add("--missing", choices=("drop", "raise"), help="rows with missing values (default: drop)")

    add = parser.add_argument_group("influence").add_argument
    add("--groups", metavar="COLUMN", help="delete one whole group at a time")
    add("--level", type=float, metavar="P", help="level of the threshold (default: 0.95)")
    add(
        "--variance",
        choices=("sample", "external"),
        help="scale the threshold by all the distances (default), or by all the others",
    )

    add = parser.add_argument_group("reading (by default, found from the file)").add_argument
    add("--index-col", metavar="COLUMN", help="column that labels the cases")
    add("--na", action="append", metavar="TEXT", help="also means missing (repeatable)")
    add("--sep", type=_separator, metavar="CHAR", help="field separator, or tab or space")
    add("--decimal", metavar="CHAR", help="decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="text encoding, such as cp1251")
    add("--skip", type=int, metavar="N", help="number of lines above the header")
    add("--sheet", metavar="NAME", help="sheet of a workbook, or object of an .RData file")
    return parser


def _or_word(number: Callable[[str], float]) -> Callable[[str], float | str]:
    def convert(text: str) -> float | str:
        try:
            return number(text)
        except ValueError:
            return text

    return convert


def _term_and_factor(text: str) -> tuple[str, float]:
    term, _, factor = text.rpartition("=")
    with suppress(ValueError):
        if term.strip():
            return term.strip(), float(factor)
    raise argparse.ArgumentTypeError(f"expected TERM=NUMBER, such as age=0, not {text!r}")


def _separator(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Only the options that were set, so that the library keeps the one copy of each default."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _run(args: argparse.Namespace, said: list[str]) -> None:
    source = _source(args.data)
    paths = _destinations(args, source)
    data = lassoinf.read_table(source, **_given(args, *_READING))
    fit = lassoinf.fit(
        args.formula,
        data,
        penalty_factor=dict(args.penalty_factor) if args.penalty_factor else None,
        progress=None if sys.stderr and sys.stderr.isatty() else False,
        **_given(args, *_FITTING),
    )
    options = _given(args, "groups", "level", "variance")
    influence = fit.influence(**options)
    summaries = [fit.summary(), *([influence.summary()] if options else [])]
    printed: str | bytes = "\n\n".join(summary.as_text() for summary in summaries) + "\n"

    from lassoinf._presentation import report

    figures = _figures(args, fit, influence)
    contents = {name: report.image(figures[name]) for name in figures if name in paths}
    if args.cig:
        contents["--cig"] = report.image(figures["cig"], Path(args.cig).suffix[1:].lower())
    if args.table or args.report:
        table = influence.summary_frame()
        if table.index.names == [None]:
            table.index.name = args.groups or "case"
        if args.table == "-":
            printed = report.spreadsheet(table)
        elif args.table:
            contents["--table"] = report.spreadsheet(table)
        if args.report:
            tables = [summary.as_html() for summary in summaries]
            name, version = Path(args.data).name, lassoinf.__version__
            page = report.page(name, args.formula, tables, said, figures, table, version)
            contents["--report"] = page
    # Files first: a reader such as head may close the pipe.
    _save({paths[name]: content for name, content in contents.items()})
    _print(printed)


def _source(name: str) -> str:
    """The user's file, or else the file of the bundled data set of that name."""
    from lassoinf import datasets

    if name in datasets.names() and not os.path.isfile(name):
        return str(datasets._folder() / f"{name}.csv")
    if re.fullmatch(r"\w*", name) and not os.path.exists(name):
        raise LassoInfError(
            f"There is no file or bundled data set {name!r}. "
            f"The data sets are {', '.join(datasets.names())}."
        )
    return os.path.expanduser(name)


def _figures(
    args: argparse.Namespace, fit: lassoinf.LassoFit, influence: lassoinf.Influence
) -> dict[str, Figure]:
    """The plots that were asked for. One that this fit does not define is left out."""
    figures = {}
    if args.cig or args.plots or args.report:
        figures["cig"] = fit.plot_cig(**_given(args, "groups", "level"))
    others: dict[str, Callable[[], Figure]] = {
        "index": influence.plot_index,
        "influence": influence.plot_influence,
        "null": influence.plot_null,
        "path": fit.plot_path,
        "loocv": lambda: fit.loocv(groups=args.groups).plot(),
    }
    if args.groups is not None:
        del others["influence"]  # Groups have no leverage.
    for name in others if args.plots or args.report else ():
        try:
            figures[name] = others[name]()
        except LassoInfError as error:
            warn(f"The {name} plot was left out. {error}")
    return figures


def _destinations(args: argparse.Namespace, source: str) -> dict[str, Path]:
    """Where each output goes, by its option or its plot's name, checked before any work."""
    given = {f"--{name}": text for name, text in _given(args, "table", "cig", "report").items()}
    if args.table == "-":
        del given["--table"]
    if "" in (*given.values(), args.plots):
        raise LassoInfError("The name of an output is empty.")
    if args.cig and Path(args.cig).suffix.lower() not in _IMAGE_TYPES:
        raise LassoInfError(f"--cig needs a name that ends in one of {', '.join(_IMAGE_TYPES)}.")
    if args.plots:
        given |= {name: os.path.join(args.plots, f"{name}.png") for name in _PLOTS}
    paths: dict[str, Path] = {}
    for name, text in given.items():
        path = Path(os.path.expanduser(text))
        if _same(path, Path(source)):
            raise LassoInfError(f"Cannot write {text}: it is the input. Choose another name.")
        taken = [other for other in paths if _clash(path, paths[other])]
        if taken and (taken, name) != (["--cig"], "cig"):
            raise LassoInfError(f"Cannot write {text}: two outputs have this name.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if path.is_dir() or text.endswith(("/", os.sep)):
            raise LassoInfError(f"Cannot write {text}: it is a folder. Name a file.")
        if not folder.is_dir():
            raise LassoInfError(f"Cannot write {text}: {folder} is not a folder.")
        if not os.access(path if path.exists() else folder, os.W_OK):
            raise LassoInfError(f"Cannot write {text}: permission denied.")
        paths[name] = path
    return paths


def _same(a: Path, b: Path) -> bool:
    if a.exists() and b.exists():
        return a.is_file() and a.samefile(b)
    return os.path.realpath(a) == os.path.realpath(b)


def _clash(a: Path, b: Path) -> bool:
    """Whether the two are one file, or one would have to be the other's folder."""
    return _same(a, b) or a.resolve() in b.resolve().parents or b.resolve() in a.resolve().parents


def _save(contents: dict[Path, bytes]) -> None:
    """Write a draft beside each file, and only when all are whole put them in place."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
                path.write_bytes(content)
                continue
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            draft = target.with_name(f".lassoinf-{os.urandom(8).hex()}.tmp")
            drafts[draft] = target
            draft.write_bytes(content)
            if target.exists():
                shutil.copymode(target, draft)
        for draft, path in drafts.items():
            draft.replace(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise LassoInfError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def _print(output: str | bytes) -> None:
    if sys.stdout is None:
        return
    try:
        if isinstance(output, str):
            sys.stdout.write(output)
        else:
            sys.stdout.buffer.write(output)
        sys.stdout.flush()
    except OSError:
        # Otherwise Python flushes again on exit, and prints a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


@contextmanager
def _warnings_said() -> Iterator[list[str]]:
    """Print each warning once, on one line, and keep those about the analysis for the report."""
    seen: set[str] = set()
    kept: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = _with_flags(str(message))
        if re.match(r"Glyph .* missing from", text):  # matplotlib warns for each character.
            text = "The plots' font lacks some characters of the names, which appear as boxes."
        if text not in seen:
            seen.add(text)
            _say(f"warning: {text}")
            if issubclass(category, lassoinf.LassoInfWarning):
                kept.append(text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", lassoinf.LassoInfWarning)
        warnings.showwarning = show
        yield kept


def _explained(error: Exception) -> str:
    if isinstance(error, LassoInfError | OSError):
        return _with_flags(str(error))
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer rows, columns or interactions."
    return f"Unexpected {type(error).__name__}: {error}. --debug shows where."


def _with_flags(message: str) -> str:
    return _KEYWORD.sub(lambda m: f"--{m[1].replace('_', '-')}{' ' if m[2] else ''}", message)


def _say(message: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print("lassoinf:", *map(str.strip, message.splitlines()), file=sys.stderr)
