"""The horizontal axis of a plot over the penalty, as `xvar=` asks for it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lassoinf._core.types import Floats
from lassoinf._engine.glmnet import glmnet_scale
from lassoinf._results.shared.arguments import check_option
from lassoinf._results.shared.state import FitState

if TYPE_CHECKING:
    from lassoinf._presentation.canvas import PenaltyAxis


def penalty_axis(fit: FitState, lams: Floats, xvar: Any, *notes: str) -> PenaltyAxis:
    """Where these penalties and the fit's own stand on the axis. Empty notes are left out."""
    from lassoinf._presentation.canvas import PenaltyAxis

    check_option(xvar, "xvar", ("fraction", "lam", "glmnet_lambda"))
    note = "; ".join(filter(None, notes))
    if xvar == "fraction":
        return PenaltyAxis(xvar, fit.model.penalties.fractions_at(lams), fit.fraction, note)
    unit = glmnet_scale(fit.problem) if xvar == "glmnet_lambda" else 1.0
    return PenaltyAxis(xvar, lams / unit, fit.lam / unit, note)
