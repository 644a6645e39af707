"""Running a table of the paper, and putting our rates beside its own."""

from collections import Counter
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

import lassoinf
from simulation.checkpoint import Checkpoint, write_whole
from simulation.recipe import RIVALS, Cell, replicate

#: Every cell of the paper's tables, with the rates that it prints.
PAPER = pd.read_csv(Path(__file__).with_name("paper.csv"), index_col="table")


def run(
    table: str, folder: Path, *, replicates: int, seed: int, rule: str, rivals: bool, n_jobs: int
) -> tuple[pd.DataFrame, float]:
    """Run what is left of a table, and write its rates. Returns them and the wall time so far."""
    paper = PAPER.loc[[table]].reset_index(drop=True)
    cells = [Cell(*row) for row in paper[list(Cell._fields)].itertuples(index=False)]
    settings = {
        "table": table,
        "replicates": replicates,
        "seed": seed,
        "rule": rule,
        "rivals": rivals,
    }
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint = Checkpoint(folder / f"{table}.json", settings | {"version": lassoinf.__version__})
    left = [(cell, k) for cell in cells for k in range(checkpoint.done(cell.key), replicates)]
    if left:
        checkpoint.save()  # An unwritable folder should fail before any work is done.
        total = len(cells) * replicates
        jobs = (delayed(replicate)(cell, k, seed, rule, rivals) for cell, k in left)
        try:
            results = Parallel(n_jobs, return_as="generator")(jobs)
            shown = tqdm(results, table, total, initial=total - len(left), disable=None)
            for (cell, _), counts in zip(left, shown, strict=True):
                checkpoint.add(cell.key, counts)
        finally:
            checkpoint.save()
    rates = _rates(paper, [checkpoint.counts[cell.key] for cell in cells], rivals)
    write_whole(folder / f"{table}.csv", rates.to_csv(index=False, lineterminator="\n"))
    return rates, checkpoint.wall_seconds


def _rates(paper: pd.DataFrame, by_cell: list[Counter[str]], rivals: bool) -> pd.DataFrame:
    def mean(name: str) -> pd.Series:
        return pd.Series([counts[name] / counts["replicates"] for counts in by_cell])

    more = {}
    for name in RIVALS if rivals else ():
        more[f"first_{name}"] = mean(f"first_{name}")
        more[f"others_{name}"] = mean(f"others_{name}") / (paper["n"] - 1)
        more["rivals_cpu_seconds"] = [round(counts["rivals_ns"] / 1e9, 2) for counts in by_cell]
    return paper.assign(
        first=mean("first_sample"),
        others=mean("others_sample") / (paper["n"] - 1),
        first_external=mean("first_external"),
        others_external=mean("others_external") / (paper["n"] - 1),
        selected=mean("selected"),
        replicates=[counts["replicates"] for counts in by_cell],
        cpu_seconds=[round(counts["cpu_ns"] / 1e9, 2) for counts in by_cell],
        **more,
    ).round(4)
