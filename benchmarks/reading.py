"""`read_table` against `pandas.read_csv`, which is told the dialect."""

import csv
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lassoinf
from benchmarks.process import python
from benchmarks.timing import heading, race, row, span, timed, verdict

_ROWS = 200_000
_PEAK = """
import resource, sys, time
import pandas
from lassoinf import read_table
def peak():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
before, start = peak(), time.process_time()
{}({!r})
print(time.process_time() - start, peak() - before)
"""


def _files():
    """Each file's name, its table, and the options that write it and that read it."""
    rng = np.random.default_rng(0)
    full = pd.DataFrame(rng.normal(size=(_ROWS, 30))).add_prefix("x")
    short = full.round(4)
    mixed = short.mask(rng.random(short.shape) < 0.02).assign(
        x0=[f"case {i}" for i in range(_ROWS)],
        **{f"x{j}": rng.choice(["low", "mid, or so", "high"], _ROWS) for j in range(1, 5)},
        **{f"x{j}": rng.integers(100, size=_ROWS) for j in range(5, 12)},
    )
    german, as_r = {"sep": ";", "decimal": ","}, {"quoting": csv.QUOTE_NONNUMERIC, "index": True}
    yield "17 digits", full, {}, {}
    yield "4 decimals", short, {}, {}
    yield (
        "three factors",
        short.assign(**{f"x{j}": rng.choice(list("abc"), _ROWS) for j in range(3)}),
        {},
        {},
    )
    yield "labels, factors and gaps", mixed, {}, {}
    yield "quoted row names", short.rename(index=str), as_r, {"index_col": 0}
    yield "decimal commas", short, german, german
    yield "every cell quoted", short, {"quoting": csv.QUOTE_ALL}, {}


def reading() -> bool:
    heading("Reading 200,000 × 30", "file", "`read_table`", "`read_csv`", "ratio")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, table, writing, options in _files():
            table.to_csv(path, **{"index": False} | writing)
            sides = partial(lassoinf.read_table, path), partial(pd.read_csv, path, **options)
            (ours, found), (theirs, expected) = race(*sides, clock=timed)
            pd.testing.assert_frame_equal(found.set_axis(expected.index), expected)
            ratios.append(ours / theirs)
            row(name, span(ours), span(theirs), ratios[-1])
        heading("In a new process", "rows", "time", "memory", "`read_csv`'s time", "its memory")
        header, _, body = next(_files())[1].round(4).to_csv(index=False).partition("\n")
        costs = []
        for copies in 1, 10:
            path.write_text(f"{header}\n{body * copies}")
            readers = "read_table", "pandas.read_csv"
            runs = [[python(_PEAK.format(r, str(path))).split() for _ in range(3)] for r in readers]
            costs.append(np.array(runs, dtype=float).min(axis=1))
            cells = (text for t, m in costs[-1] for text in (span(t), f"{m / 1e6:,.0f} MB"))
            row(f"{copies * _ROWS:,}", *cells)
    growth = (costs[1][0] / costs[0][0]).max()
    return verdict("at most 3 times read_csv", max(ratios) <= 3) & verdict(
        f"ten times the rows cost {growth:.1f} ≤ 12 times as much", growth <= 12
    )
