"""R's .rds and .RData files.

The package rdata parses them. Its own conversion is not used, because it merges columns of the
same name, leaves dates as numbers and fails on matrix columns.
"""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._io.binary import damage_reported, require
from lassoinf._io.values import case_labels

_LATIN1, _UTF8 = 4, 8  # Flags on an R string.


def frame(data: bytes, workspace: bool, name: str | None) -> pd.DataFrame:
    """The data frame or matrix in an .rds file, or the named or only one in a workspace."""
    with damage_reported("an R data file that can be read; try write.csv in R"):
        parsed = _parsed(data, workspace)
        top = _Object(parsed.object, parsed.extra.encoding or "utf-8")
        table = _choose(top.pairs(), name) if workspace else top
        if not table.is_table():
            raise LassoInfError(
                f"it holds an R {(table.strings('class') or ['list or vector'])[0]}, not a data "
                "frame or matrix. Save as.data.frame() of it instead."
            )
        columns = list(_columns(table, ""))
        result = pd.DataFrame({j: values for j, (_, values) in enumerate(columns)})
        result.columns = pd.Index([label for label, _ in columns])
        result.index = case_labels(_row_names(table), len(result))
    return result


def _parsed(data: bytes, workspace: bool) -> Any:
    parser = require("rdata.parser", "rdata", "rds")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns when the contents belie the extension.
        try:
            return parser.parse_data(data, extension=".rda" if workspace else ".rds")
        except Exception:
            if not (start := re.match(rb"(?:RDX[23]\n)?X\n", data)):
                raise
        from lassoinf._io.rskip import SkippingParser

        skipping = SkippingParser(
            memoryview(data)[start.end() :],
            expand_altrep=True,
            altrep_constructor_dict=parser.DEFAULT_ALTREP_MAP,
        )
        parsed = skipping.parse_all()
        skipping.check_complete()
        return parsed


class _Object:
    """One parsed R object."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node = node.referenced_object or node
        self.kind: str = self.node.info.type.name
        self.encoding = encoding
        held = self.node.attributes
        self.attributes = {} if held is None else _Object(held, encoding).pairs()

    def pairs(self) -> dict[str, "_Object"]:
        """The entries of a pairlist."""
        found, node = {}, self.node
        while node.info.type.name == "LIST":
            tag = (node.tag.referenced_object or node.tag).value
            found[self._text(tag) or ""] = _Object(node.value[0], self.encoding)
            node = node.value[1]
        return found

    def items(self) -> list["_Object"]:
        """The entries of a list."""
        return [_Object(node, self.encoding) for node in self.node.value]

    def text(self) -> list[Any]:
        """The entries of a character vector, None for NA; empty for NULL."""
        return [self._text(node) for node in self.node.value] if self.kind == "STR" else []

    def strings(self, attribute: str) -> list[Any]:
        return self.attributes[attribute].text() if attribute in self.attributes else []

    def shape(self) -> list[int]:
        return list(self.attributes["dim"].node.value) if "dim" in self.attributes else []

    def dimnames(self, axis: int) -> list[Any]:
        names = self.attributes.get("dimnames")
        return [] if names is None else names.items()[axis].text()

    def is_table(self) -> bool:
        return "data.frame" in self.strings("class") or len(self.shape()) == 2

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        flags = node.info.gp
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.encoding
        try:
            text = node.value.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            # R in the C locale stores bytes as it read them. Escapes keep other levels distinct.
            text = node.value.decode("utf-8", "backslashreplace")
        return unicodedata.normalize("NFC", text)


def _choose(objects: dict[str, _Object], name: str | None) -> _Object:
    tables = [label for label, value in objects.items() if value.is_table()]
    if name is None and len(tables) == 1:
        name = tables[0]
    if name is None or name not in tables:
        listed = ", ".join(map(repr, tables))
        raise LassoInfError(
            f"its tables are {listed}. Choose one with sheet=." if tables else "it holds no table."
        )
    return objects[name]


def _row_names(table: _Object) -> list[str] | None:
    names = table.attributes.get("row.names")
    if names is None:
        return [str(name) for name in table.dimnames(0)] or None
    if names.kind == "STR":
        return [str(name) for name in names.text()]
    # Automatic row names are stored as NA and the count.
    return None if np.ma.is_masked(names.node.value) else [str(int(i)) for i in names.node.value]


def _columns(value: _Object, name: str) -> Iterator[tuple[str, Any]]:
    """Flatten a frame or a matrix into named columns, as write.csv does."""
    prefix = f"{name}." if name else ""
    if "data.frame" in value.strings("class"):
        for label, item in zip(value.strings("names"), value.items(), strict=True):
            yield from _columns(item, f"{prefix}{label}")
    elif len(value.shape()) == 2:
        n, p = value.shape()
        values = _vector(value, name)
        labels = value.dimnames(1) or [f"{'' if name else 'V'}{j + 1}" for j in range(p)]
        for j, label in enumerate(labels):  # scale() leaves a matrix of one column.
            yield name if name and p == 1 else f"{prefix}{label}", values[j * n : (j + 1) * n]
    else:
        yield name, _vector(value, name)


def _vector(value: _Object, name: str) -> Any:
    if value.kind == "STR":
        gaps = {None, *value.strings("na_values")}
        return np.array([np.nan if text in gaps else text for text in value.text()], dtype=object)
    if value.kind not in ("LGL", "INT", "REAL"):
        raise LassoInfError(
            f"column {name!r} is not a vector of numbers, logicals or text. Remove it in R."
        )
    classes = value.strings("class")
    values, missing = np.ma.getdata(value.node.value), np.ma.getmaskarray(value.node.value)
    if "factor" in classes:
        # addNA() makes NA a level; pandas needs a label for it.
        levels = ["NA" if level is None else level for level in value.strings("levels")]
        positions = np.where(missing, 0, values) - 1
        return pd.Categorical.from_codes(positions, levels, ordered="ordered" in classes)
    if value.kind == "LGL":
        return (
            pd.arrays.BooleanArray(values.astype(bool), missing) if missing.any() else values != 0
        )
    if "integer64" in classes:  # bit64 keeps integers in the bits of doubles.
        values = values.astype(np.float64).view(np.int64)
        missing = values == np.iinfo(np.int64).min
    # SPSS's declared missing values, as haven keeps them.
    if codes := value.attributes.get("na_values"):
        missing = missing | np.isin(values, codes.node.value)
    if ends := value.attributes.get("na_range"):
        missing = missing | ((ends.node.value[0] <= values) & (values <= ends.node.value[1]))
    if values.dtype.kind == "i" and not missing.any():
        values = values.astype(np.int64)
    else:
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN.
            values = np.where(missing | np.isnan(values), np.nan, values)
    if "Date" in classes or "POSIXct" in classes:
        times = pd.to_datetime(values, unit="D" if "Date" in classes else "s")
        if (zone := (value.strings("tzone") or [""])[0]) not in ("", "UTC", "GMT"):
            with suppress(KeyError, ValueError):  # a zone that only its own machine knew
                return times.tz_localize("UTC").tz_convert(zone).array
        return times.to_numpy()
    return values
