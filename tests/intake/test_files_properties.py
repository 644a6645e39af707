"""Random tables, written by pandas in random dialects, are read back exactly."""

import csv
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lassoinf import LassoInfError, LassoInfWarning
from lassoinf._io import read_table

WORDS = ["a", "None", "New York", "b, c", "d;e", "Zürich", 'say "x"', "lab 12", "=1+1", "p|q", "x#"]
NAMES = ["y", "x1", "body mass", "a.b", "größe", "cost, net", "n;m", "Intercept", "x:z"]
TITLES = ["", "Results\n", "Table 1. Cases seen in the spring and summer of 2024\n\n", "\n\n"]


def random_table(rng):
    n, p = rng.integers(4, 30), rng.integers(2, 8)
    makers = [
        lambda: rng.normal(size=n) * 10.0 ** rng.integers(-12, 13),
        lambda: np.append(rng.normal(size=n - 1).round(rng.integers(1, 5)), 0.5),
        lambda: rng.integers(-5, 2000, size=n),
        lambda: rng.choice(WORDS, size=n).tolist(),
        lambda: rng.random(n) < 0.5,
    ]
    kinds = rng.permutation([rng.integers(3), *rng.integers(5, size=p - 1)])
    names = rng.choice(NAMES, size=p, replace=False).tolist()
    table = pd.DataFrame({name: makers[kind]() for name, kind in zip(names, kinds, strict=True)})
    table.index = pd.RangeIndex(1, n + 1)
    if kinds[-1] in (0, 1, 3) and kinds[0] != 3:
        table.iloc[rng.integers(n - 1), -1] = np.nan
    return table


def written(table, rng):
    """The file's bytes, and the frame that it stands for."""
    sep = str(rng.choice([",", ";", "\t", " ", "|"]))
    labelled = bool(rng.integers(2))
    if labelled:
        table = table.set_axis([f"case {i}" for i in rng.permutation(len(table))])
    text = table.to_csv(
        sep=sep,
        decimal="." if sep == "," else str(rng.choice([".", ","])),
        index=labelled,
        index_label=False if sep == " " or rng.integers(2) else None,
        na_rep="NA" if sep == " " else str(rng.choice(["", "NA"])),
        quoting=int(rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=str(rng.choice(["\n", "\r\n", "\r", "\n\n"])),
    )
    encoding = str(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return (rng.choice(TITLES) + text).encode(encoding), table


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_round_trip(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "table"
    for _ in range(50):
        content, table = written(random_table(rng), rng)
        path.write_bytes(content)
        assert_frame_equal(read_table(path), table, check_exact=True, obj=repr(content[:300]))


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_file_gives_a_table_or_our_own_error(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "table"
    outcomes = set()
    for _ in range(150):
        content = bytearray(written(random_table(rng), rng)[0][: rng.integers(1, 400)])
        for position in rng.integers(len(content), size=rng.integers(6)):
            content[position] = rng.choice(list(b'",;\t \n.-1e\\\xff'))
        path.write_bytes(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LassoInfWarning)
            try:
                table = read_table(path)
            except LassoInfError:
                outcomes.add("refused")
                continue
        assert not table.empty and table.columns.is_unique
        outcomes.add("read")
    assert outcomes == {"read", "refused"}
