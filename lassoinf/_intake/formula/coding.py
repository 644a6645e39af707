"""The adapter to formulaic, which codes factors and multiplies out terms of several columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import SimpleFormula
from formulaic.materializers import PandasMaterializer
from formulaic.materializers.types import FactorValues, ScopedFactor, ScopedTerm
from formulaic.parser.types import Factor, Term
from formulaic.transforms import contrasts

from lassoinf._errors import LassoInfError
from lassoinf._intake.formula.values import Contrast, Value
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
_MAX_POLY_LEVELS = 95  # as in R; the polynomials lose accuracy


@dataclass(frozen=True)
class Coding:
    """A factor's levels in the fit, and its contrasts."""

    levels: tuple[str, ...]
    scheme: str
    base: int | None  # the position of the reference level, if one was chosen

    @classmethod
    def of(cls, factor: Value, levels: tuple[str, ...]) -> "Coding":
        """The coding of a factor of which these levels occur."""
        contrast = factor.contrast or Contrast("poly" if factor.ordered else "treatment")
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
        return cls(levels, contrast.scheme, None if level is None else levels.index(level))

    def contrasts(self, levels: Sequence[Any]) -> Any:
        """formulaic's contrasts, for levels spelt as in `levels`."""
        scheme = _SCHEMES[self.scheme]
        return scheme() if self.base is None else scheme(base=levels[self.base])

    def suffixes(self, reduced: bool) -> list[str]:
        """What follows the variable in each column's name, such as [T.b]."""
        levels = list(self.levels)
        chosen = self.contrasts(levels)
        form = chosen.get_factor_format(levels, reduced_rank=reduced)
        fields = chosen.get_coding_column_names(levels, reduced_rank=reduced)
        return [form.format(name="", field=field) for field in fields]


class _Materializer(PandasMaterializer):
    """Takes R's choice between contrasts and dummies from each factor's metadata."""

    INTERFACE_EXPLICIT_OVERRIDES = False

    def _get_scoped_terms(self, terms: Iterable[Term], ensure_full_rank: bool = True) -> Iterator:
        for term in terms:
            factors = [
                ScopedFactor(self.factor_cache[factor.expr], reduced=factor.metadata["reduced"])
                for factor in term.factors
            ]
            yield term, [ScopedTerm(factors)]

    def _combine_columns(self, cols: Sequence[tuple[str, Any]], spec: Any, drop_rows: Any) -> Any:
        return [values for _, values in cols]  # the caller copies them straight into the design


def materialize(
    terms: Sequence[tuple[Sequence[int], frozenset[int]]],
    values: Mapping[int, np.ndarray],
    codings: Mapping[int, Coding],
) -> list[Floats]:
    """The columns of these terms, each given as its variables and those coded by contrasts.

    formulaic sees only numbers for variables and levels, so no name or value is ever parsed.
    """
    context = {}
    for v in {v for variables, _ in terms for v in variables}:
        if v in codings:
            levels = list(range(len(codings[v].levels)))
            codes = pd.Series(pd.Categorical.from_codes(values[v], levels))
            context[f"v{v}"] = contrasts.C(codes, codings[v].contrasts(levels), levels=levels)
        else:
            data = values[v]
            columns = data if data.ndim == 1 else dict(enumerate(data.T))
            context[f"v{v}"] = FactorValues(columns, kind="numerical")
    formula = SimpleFormula(
        [
            Term([Factor(f"v{v}", metadata={"reduced": v in reduced}) for v in variables])
            for variables, reduced in terms
        ],
        _ordering="none",
    )
    materializer = _Materializer(pd.DataFrame(), context=context)
    return list(materializer.get_model_matrix(formula, output="numpy", na_action="ignore"))
