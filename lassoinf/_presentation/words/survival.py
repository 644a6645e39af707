"""Words about the Cox model."""

from typing import Any

import pandas as pd

from lassoinf._core.messages import mention, show

HAZARD_RATIO = "hazard ratio"
HAZARD_RATIO_KEY = "A hazard ratio is for one unit of its column, and is shrunk by the penalty."
CURVES_NEED_COX = "Survival curves are for the Cox model, whose response is Surv(time, event)."
FEWER_CURVES = "Give fewer rows or fewer times."
NO_DISPERSION = "A Cox model has no dispersion, since it assumes no variance of the response."
NO_DFFITS = (
    "DFFITS is not defined for the Cox model, whose linear predictor has no origin and so no "
    "standard error. Use cooks_d or dfbetas."
)
NO_HIM = (
    "HIM needs the columns' correlations with the response, which a censored time does not have. "
    "Use cooks_d."
)


def facts(n_events: int, n_strata: int | None, ties: str) -> dict[str, Any]:
    return {"No. Events": n_events, "No. Strata": n_strata, "Ties": ties.title()}


def beyond_follow_up(last_time: float, stratum: str | None) -> str:
    where = "" if stratum is None else f" in the stratum {show(stratum)}"
    return (
        f"The follow-up ends at {last_time:.6g}{where}, before the last of the times. A curve "
        "keeps its last value from there on, which overstates the survival."
    )


def unseen_columns(names: pd.Index) -> str:
    return (
        f"The data say nothing about {mention(names)}, which within each risk set is constant or "
        "follows from other unpenalised columns. The coefficient is shown as 0. The effect of a "
        "variable that defines strata is in their baseline hazards."
    )
