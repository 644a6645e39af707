"""The columns that stand for a factor."""

from dataclasses import dataclass

import numpy as np

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import listing, show
from lassoinf._core.types import Floats
from lassoinf._formula import compat
from lassoinf._formula.values import Value

_MAX_POLY_LEVELS = 95  # as in R


@dataclass(frozen=True)
class Coding:
    """A factor's levels in the fit, and its contrasts."""

    levels: tuple[str, ...]
    scheme: str
    base: str | None  # the reference level, if one was chosen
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
        count = min(contrast.count or len(levels), len(levels) - 1)
        return cls(levels, contrast.scheme, level, count)

    def suffixes(self, reduced: bool) -> list[str]:
        """What follows the variable in each column's name, such as [T.b]."""
        suffixes = compat.suffixes(self.scheme, list(self.levels), self.base, reduced)
        return suffixes[: self.count] if reduced else suffixes

    def matrix(self, reduced: bool) -> Floats:
        """One column per level: its contrasts, or else its dummies."""
        if not reduced:
            return np.eye(len(self.levels))
        if self.scheme == "poly":
            return _orthogonal_polynomials(len(self.levels))[1 : self.count + 1]
        matrix = compat.contrast_matrix(self.scheme, list(self.levels), self.base)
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
