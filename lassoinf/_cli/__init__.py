"""The `lassoinf` command. Heavy imports wait until the arguments are known to be usable."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import lassoinf
from lassoinf._cli.messages import READING, explained, say, warnings_said
from lassoinf._cli.options import given, parse
from lassoinf._cli.outputs import destinations, save, to_stdout
from lassoinf._errors import LassoInfError, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FITTING = (
    *("lam", "fraction", "norm", "glmnet_lambda", "folds", "seed"),
    *("family", "l1_ratio", "weights", "standardize", "sigma2", "missing", "n_jobs"),
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    os.environ["MPLBACKEND"] = "agg"  # Never look for a display.
    args = parse(argv)
    try:
        with warnings_said() as said:
            _run(args, said)
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except BrokenPipeError:
        return 141  # As if by SIGPIPE: the reader has seen enough, and needs no message.
    except Exception as error:
        if args.debug:
            raise
        say(f"error: {explained(error)}")
        return 1
    return 0


def _run(args: argparse.Namespace, said: list[str]) -> None:
    source = _source(args.data)
    paths = destinations(args, source)
    data = lassoinf.read_table(source, **given(args, *READING))
    fit = lassoinf.fit(
        args.formula,
        data,
        penalty_factor=dict(args.penalty_factor) if args.penalty_factor else None,
        progress=None if sys.stderr and sys.stderr.isatty() else False,
        **given(args, *_FITTING),
    )
    options = given(args, "groups", "level", "variance")
    influence = fit.influence(**options)
    summaries = [fit.summary(), *([influence.summary()] if options else [])]
    printed: str | bytes = "\n\n".join(summary.as_text() for summary in summaries) + "\n"

    from lassoinf._presentation import report
    from lassoinf._presentation.spreadsheet import table_csv

    figures = _figures(args, fit, influence)
    contents = {name: report.image(figures[name]) for name in figures if name in paths}
    if args.cig:
        contents["--cig"] = report.image(figures["cig"], Path(args.cig).suffix[1:].lower())
    if args.table or args.report:
        table = influence.summary_frame()
        if table.index.names == [None]:
            table.index.name = args.groups or "case"
        if args.table == "-":
            printed = table_csv(table)
        elif args.table:
            contents["--table"] = table_csv(table)
        if args.report:
            tables = [summary.as_html() for summary in summaries]
            model = summaries[0].tables[0].title.removesuffix(" Regression Results")
            name, version = Path(args.data).name, lassoinf.__version__
            page = report.page(model, name, args.formula, tables, said, figures, table, version)
            contents["--report"] = page
    # Files first: a reader such as head may close the pipe.
    save({paths[name]: content for name, content in contents.items()})
    to_stdout(printed)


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
        figures["cig"] = fit.plot_cig(**given(args, "groups", "level"))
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
