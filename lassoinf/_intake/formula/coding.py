"""The adapter to formulaic, which codes factors and multiplies out terms of several columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor, Term
from formulaic.transforms import contrasts

from lassoinf._errors import LassoInfError
from lassoinf._intake.formula.values import Value
from lassoinf._intake.messages import listing, show
from lassoinf._types import Floats

_SCHEMES: dict[str, Any] = {
    "treatment": contrasts.TreatmentContrasts,
    "SAS": contrasts.SASContrasts,
    "sum": contrasts.SumContrasts,
    "helmert": contrasts.HelmertContrasts,
    "poly": contrasts.PolyContrasts,
    "diff": contrasts.DiffContrasts,
}
_MAX_POLY_LEVELS = 95  # as in R


@dataclass(frozen=True)
class Coding:
    """A factor's levels in the fit, and its contrasts."""

    levels: tuple[str, ...]
    scheme: str
    base: int | None  # the position of the reference level, if one was chosen
    count: int  # of contrasts; one less than the levels, unless fewer were asked for

    @classmethod
    def of(cls, factor: Value, levels: tuple[str, ...]) -> "Coding":
        """The coding of a factor of which these levels occur."""
        contrast = factor.contrast or factor.default_contrast()
        if contrast.scheme == "poly" and len(levels) > _MAX_POLY_LEVELS:
            raise LassoInfError(
                f"polynomial contrasts allow {_MAX_POLY_LEVELS} levels, not {len(levels):,}. "
                "Use as.numeric(), or factor(x, ordered = FALSE)."
            )
        level, position = contrast.level, contrast.position
        if level not in factor.levels and position is not None:
            exists = -len(factor.levels) <= position < len(factor.levels)
            level = factor.levels[position] if exists else level or str(position + 1)
        if level is not None and level not in levels:
            raise LassoInfError(
                f"the reference {show(level)} is not among the levels {listing(levels, 8)}."
            )
        base = None if level is None else levels.index(level)
        count = min(contrast.count or len(levels), len(levels) - 1)
        return cls(levels, contrast.scheme, base, count)

    def _contrasts(self) -> Any:
        scheme = _SCHEMES[self.scheme]
        return scheme() if self.base is None else scheme(base=self.levels[self.base])

    def suffixes(self, reduced: bool) -> list[str]:
        """What follows the variable in each column's name, such as [T.b]."""
        levels = list(self.levels)
        chosen = self._contrasts()
        form = chosen.get_factor_format(levels, reduced_rank=reduced)
        fields = chosen.get_coding_column_names(levels, reduced_rank=reduced)
        suffixes = [form.format(name="", field=field) for field in fields]
        return suffixes[: self.count] if reduced else suffixes

    def matrix(self, reduced: bool) -> Floats:
        """One column per level: its contrasts, or else its dummies."""
        if not reduced:
            return np.eye(len(self.levels))
        if self.scheme == "poly":
            return _orthogonal_polynomials(len(self.levels))[1 : self.count + 1]
        matrix = np.asarray(self._contrasts().get_coding_matrix(list(self.levels)))
        return np.ascontiguousarray(matrix.T[: self.count])


def _orthogonal_polynomials(n: int) -> Floats:
    """Row k is the orthonormal polynomial of degree k on n evenly spaced points.

    They are the eigenvectors of their recurrence. Running it, as formulaic does, loses
    orthogonality beyond about 30 levels.
    """
    k = np.arange(1.0, n)
    vectors = np.linalg.eigh(np.diag(k * np.sqrt((n**2 - k**2) / (4 * k**2 - 1)), -1))[1]
    vectors[np.abs(vectors) < 1e-14] = 0  # odd degrees vanish at the middle level
    return vectors * np.sign(vectors[0])


def materialize(
    terms: Sequence[tuple[Sequence[int], frozenset[int]]],
    values: Mapping[int, np.ndarray],
    codings: Mapping[int, Coding],
) -> Floats:
    """The columns of these terms, each given as its variables and those coded by contrasts.

    The factors are coded beforehand, since formulaic's own choice between contrasts and dummies
    is not R's. It sees only numbered variables, so no name or value is ever parsed.
    """
    matrix = cache(Coding.matrix)
    context: dict[str, Any] = {}

    def factor(v: int, reduced: bool) -> Factor:
        name = f"{'c' if reduced else 'v'}{v}"
        if name not in context:
            data = values[v].T
            if v in codings:
                data = matrix(codings[v], reduced).take(data, axis=1)
            columns = data if data.ndim == 1 else dict(enumerate(data))
            context[name] = FactorValues(columns, kind="numerical")
        return Factor(name)

    formula = SimpleFormula(
        [Term([factor(v, v in reduced) for v in variables]) for variables, reduced in terms],
        _ordering="none",
    )
    rows = pd.DataFrame(index=range(len(next(iter(values.values())))))
    materializer = PandasMaterializer(rows, context=context)
    result: Any = materializer.get_model_matrix(formula, na_action="ignore", ensure_full_rank=False)
    return result.to_numpy()
