"""The axes of plots over the penalty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lassoinf._core.types import Floats
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._results.shared.arguments import choice
from lassoinf._results.shared.state import FitState

if TYPE_CHECKING:
    from lassoinf._presentation.canvas import PenaltyAxis


def penalty_axis(fit: FitState, lams: Floats, xvar: Any, *notes: str) -> PenaltyAxis:
    """Where these penalties, and the fit's own, stand on the axis that `xvar` names."""
    from lassoinf._presentation.canvas import PenaltyAxis

    note = "; ".join(filter(None, notes))
    if choice(xvar, "xvar", ("fraction", "lam", "glmnet_lambda")) == "fraction":
        return PenaltyAxis(xvar, fit.model.penalties.fractions_at(lams), fit.fraction, note)
    unit = 1.0 if xvar == "lam" else glmnet_scale(fit.problem)
    return PenaltyAxis(xvar, lams / unit, fit.lam / unit, note)


def coefficient_axis(fit: FitState) -> str:
    """The name of sⱼβⱼ, which lars and the paper plot. It is not the summary's 'std coef'."""
    return "Coefficient, for columns of length 1" if fit.problem.standardize else "Coefficient"


def stop_label(stopped_at: float | None) -> str:
    """A few words on an early stop, or none."""
    return f"stopped early at lam={stopped_at:.4g}" if stopped_at else ""
