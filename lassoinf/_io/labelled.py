"""Stata, SPSS and SAS files, which pyreadstat reads, and their value labels."""

import io
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError, warn
from lassoinf._core.messages import listing
from lassoinf._io.binary import damage_reported, require
from lassoinf._tables.sizes import check_size

READERS = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
}


def frame(
    data: bytes, kind: str, path: Path, encoding: str | None, na: frozenset[str]
) -> pd.DataFrame:
    """The table, with declared missing values as NaN and labelled codes as factors."""
    library = require("pyreadstat", "pyreadstat", "files")
    if kind == "SAS transport" and data.count(b"HEADER RECORD*******MEMB") > 1:
        # pyreadstat would take the second for more rows of the first.
        raise LassoInfError("it holds several data sets. Export the one you need on its own.")
    read, options = getattr(library, READERS[kind]), {"encoding": encoding} if encoding else {}
    with damage_reported(f"a {kind} file; if its text is at fault, try encoding="):
        about = read(io.BytesIO(data), metadataonly=True, **options)[1]
        check_size(about.number_rows or 0, about.number_columns, "The table")
        table, found = read(io.BytesIO(data), dates_as_pandas_datetime=True, **options)
        if len(table) < (about.number_rows or 0):
            raise LassoInfError(f"it ends after {len(table):,} of {about.number_rows:,} rows.")
        # As times of day, durations would lose their whole days.
        if times := [name for name in table if pd.api.types.infer_dtype(table[name]) == "time"]:
            raw = read(io.BytesIO(data), usecols=times, disable_datetime_conversion=True, **options)
            table[times] = raw[0][times]
    if kind == "SAS transport" and len(data) % 80:
        warn("The file ends within one of its 80-byte records, so its last rows may be lost.")
    labels = found.variable_value_labels
    if kind.startswith("SAS") and (catalog := _catalog(path)):
        try:
            formats = library.read_sas7bcat(str(catalog), **options)[1].value_labels
        except Exception as error:  # ReadStat knows only some of SAS's kinds of catalog.
            formats = {}
            warn(f"The catalog {catalog.name} cannot be read ({error}), so no code has a label.")
        # A format may carry a width, as in SEXF8.
        used = found.original_variable_types | found.variable_to_label
        labels = {name: formats.get(str(f).rstrip("0123456789."), {}) for name, f in used.items()}
    columns = {name: _with_gaps(values, na) for name, values in table.items()}
    partial, mixed = {}, []
    for name, meanings in labels.items():
        codes = columns[name].dropna().unique()
        named = [code for code in codes if code in meanings]
        if 2 * len(named) > len(codes):
            columns[name] = _factor(columns[name], meanings)
            mixed += [name] * (len(named) < len(codes))
        elif named and columns[name].dtype.kind in "fi":
            partial[name] = f"{_code(max(named))} is {meanings[max(named)]!r}"
    if mixed:
        warn(
            f"Some values of {listing(mixed)} have no label, and became levels of their own. If "
            "they are measurements and the labels mark missing values, give those codes to na=."
        )
    if partial:
        warn(
            f"Most values of {listing(partial)} have no label, so they stay numbers, although "
            f"{next(iter(partial.values()))}. If such a code means a missing value, give it to "
            "na=; for levels, write factor() around the name."
        )
    return pd.DataFrame(columns).set_axis(pd.RangeIndex(1, len(table) + 1))


def _catalog(path: Path) -> Path | None:
    """SAS keeps its value labels in a file of their own."""
    names = (f"{path.stem}.sas7bcat", "formats.sas7bcat") if path.is_file() else ()
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def _with_gaps(values: pd.Series, na: frozenset[str]) -> pd.Series:
    """Empty text is these programs' missing text. Integers with gaps arrive as objects."""
    content = pd.api.types.infer_dtype(values)
    if content == "string":
        return values.mask(values.str.strip().isin({"", *na}))
    if values.dtype == object and content in ("integer", "integer-na", "floating", "empty"):
        values = values.astype(np.float64)
    if na and values.dtype.kind in "fi":
        codes = pd.to_numeric(list(na), errors="coerce").astype(np.float64)
        single = codes.astype(np.float32).astype(np.float64)  # as Stata stores numbers by default
        return values.mask(values.isin([*codes, *single[codes % 1 != 0]]))
    return values


def _code(code: Any) -> str:
    return code if isinstance(code, str) else f"{code:.15g}"


def _factor(values: pd.Series, meanings: dict[Any, str]) -> pd.Series:
    """The levels that occur, in the order of their codes. Different codes never merge."""
    positions, codes = pd.factorize(values, sort=True)
    levels = [meanings.get(code) or _code(code) for code in codes]
    uses = Counter(levels)
    levels = [
        level if uses[level] == 1 else f"{level} ({_code(code)})"
        for level, code in zip(levels, codes, strict=True)
    ]
    return pd.Series(pd.Categorical.from_codes(positions, levels))
