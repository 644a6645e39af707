"""The horizontal axis of plots over the penalty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lassoinf._engine.penalty.scales import fractions_at
from lassoinf._results.arguments import choice
from lassoinf._results.state import FitState
from lassoinf._types import Floats

if TYPE_CHECKING:
    from lassoinf._presentation.canvas import PenaltyAxis


def penalty_axis(fit: FitState, lams: Floats, xvar: Any, *notes: str) -> PenaltyAxis:
    """Where these penalties, and the fit's own, stand on an axis of fractions or of lam."""
    from lassoinf._presentation.canvas import PenaltyAxis

    note = "; ".join(filter(None, notes))
    if choice(xvar, "xvar", ("fraction", "lam")) == "lam":
        return PenaltyAxis("lam", lams, fit.lam, note)
    return PenaltyAxis("fraction", fractions_at(fit.model, lams), fit.fraction, note)


def stop_label(stopped_at: float | None) -> str:
    """A few words on an early stop, or none."""
    return f"stopped early at lam={stopped_at:.4g}" if stopped_at else ""
