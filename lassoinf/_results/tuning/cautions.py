"""What to say of a penalty that was chosen from the data."""

from lassoinf._core import limits
from lassoinf._core.messages import mention
from lassoinf._engine.cv_curve import CvCurve
from lassoinf._engine.interface import ErrorCurve
from lassoinf._engine.tuning.crossval import on_grid
from lassoinf._engine.tuning.rules import CRITERIA, Choice
from lassoinf._results.shared.axis import stop_label
from lassoinf._results.shared.state import FitState

_INSTEAD = (
    "The penalty is from K-fold CV, since leave-one-out CV would be slow on a problem of this "
    'size. lam="loocv" asks for it all the same.'
)


def rule_name(fit: FitState, choice: Choice) -> str:
    """Such as '10-fold CV'."""
    name = choice.rule.title
    if choice.rule.uses_folds:
        name = name.replace("K", str(choice.folds.codes(fit.nobs).max() + 1))
    if fit.groups:
        name = name.replace("one-out", "one-group-out").replace("fold CV", "fold group CV")
    return name


def choice_notes(fit: FitState, choice: Choice) -> list[str]:
    """All that a summary says about it."""
    model, curve = fit.model, choice.curve
    notes = [_INSTEAD] * choice.rule.instead + interpolation_note(fit, choice)
    further = "A smaller one may do better."
    if curve is not None:
        notes += curve_notes(on_grid(curve), further)
        return notes if isinstance(curve, CvCurve) else notes + search_notes(curve)
    if choice.rule.name in CRITERIA and fit.lam == model.penalties.edge():
        notes.append(f"The penalty is the smallest tried, at the edge of glmnet's grid. {further}")
    return notes


def interpolation_note(fit: FitState, choice: Choice) -> list[str]:
    """A note, if the least CV error has led to a fit that nearly interpolates."""
    n, p, rule, top = fit.nobs, fit.problem.n_candidates, choice.rule.name, fit.model.lam_max
    if rule not in ("loocv", "cv") or p + 1 < n or not fit.problem.l1_ratio:
        return []
    # glmnet's grid ends at this share, to within rounding.
    if not (
        top
        and round(fit.lam / top, 9) <= limits.INTERPOLATING_PENALTY
        and fit.rsquared > limits.INTERPOLATING_FIT
    ):
        return []
    return [
        f"The chosen penalty is only {100 * fit.lam / top:.2g}% of lam_max, and the fit nearly "
        f"interpolates, with {fit.n_active:,} columns for {n:,} cases. On wide data such a minimum "
        f'is often chance, and its diagnostics are unstable. Try lam="{rule}_1se".'
    ]


def curve_notes(curve: CvCurve, further: str) -> list[str]:
    """Notes on a least error at the edge of the grid, and on another that nearly ties with it."""
    lams, best, notes = curve.lams, curve.lam_min, []
    if 0 < best == lams.min() < lams.max():
        notes.append(
            f"The error is least at the smallest penalty tried, the edge of the grid. {further}"
        )
    elif lams.min() < lams.max() == best:
        notes.append(
            "The error is least at the largest penalty tried, the edge of the grid: no fuller "
            "model predicts better."
        )
    if (rival := curve.rival()) is not None:
        above = 100 * (curve.deviance[rival] / curve.deviance[lams == best][0] - 1)
        notes.append(
            f"The error curve has a second minimum, distant and nearly tied: at lam="
            f"{lams[rival]:.3g} the error is {above:.2g}% above that at "
            f"{best:.3g}. One case may decide between them; see tuning_influence()."
        )
    return notes


def search_notes(curve: ErrorCurve) -> list[str]:
    """What a summary says about a search that left some penalties out."""
    if curve.stopped_at is None:
        return []
    (top, low), spots = curve.searched[0], curve.searched[1:, 1]
    what = "past the minimum and with no lower error in sight"
    if top > low:
        what = f"having covered every penalty down to {low:.4g}"
        if len(spots):
            what += ", and below that only " + mention([f"{lam:.4g}" for lam in spots], 10)
    return [
        f"The leave-one-out search {stop_label(curve.stopped_at)}, {what}. Each error is exact. "
        "loocv(full=True) searches the whole path."
    ]
