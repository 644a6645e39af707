"""What a search maximises: an exact score for a set, and a cheap guess of each case's part in it.

The change in fit is the objective of the search for influential sets. `goals.py` has the others.
"""

from typing import NamedTuple, Protocol

import numpy as np

from lassoinf._core.types import Floats, Ints
from lassoinf._engine.interface import Deletions, Model
from lassoinf._engine.search.tangent import Delete, tangent_without


class CaseGuesses(NamedTuple):
    """What the fit without one set suggests about every case."""

    #: (n,) about what deleting the case too would add to the score. For a member of the set, about
    #: what its deletion has added.
    gains: Floats
    #: (n,) the residuals from that fit, in reduced units.
    resid: Floats


class Objective(Protocol):
    """A score for the deletion of any set, at one penalty. Higher is better."""

    delete: Delete

    def scores(self, deletions: Deletions) -> Floats:
        """The exact score of each set, or NaN if it has no solution."""

    def guesses(self, rows: Ints) -> CaseGuesses:
        """The guesses at the fit without `rows`, which may be empty."""


class ChangeInFit:
    """The numerator of the set's Cook's distance, ‖m‖² for the move m in the fitted values."""

    def __init__(self, model: Model, lam: float) -> None:
        self.delete = model.deleter(lam)
        self._model = model
        self._lam = lam

    def scores(self, deletions: Deletions) -> Floats:
        return deletions.change

    def guesses(self, rows: Ints) -> CaseGuesses:
        """In the notation of `tangent.py`, deleting case i moves the fit by dᵢ = −tᵢ Z Zᵢ.

        A case outside the set gains ‖m + dᵢ‖² − ‖m‖² = 2 mᵀdᵢ + ‖dᵢ‖².
        A member of it has gained   ‖m‖² − ‖m − dᵢ‖² = 2 mᵀdᵢ − ‖dᵢ‖².
        """
        tangent = tangent_without(rows, self._model.local_model(self._lam), self.delete)
        Z = tangent.Z
        cross_terms = -2 * tangent.t * (Z @ (tangent.move @ Z))
        square_terms = tangent.t**2 * np.einsum("ij,ij->i", Z @ (Z.T @ Z), Z)
        square_terms[rows] *= -1
        return CaseGuesses(cross_terms + square_terms, tangent.resid)
