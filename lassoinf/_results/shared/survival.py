"""What results show of a Cox model's follow-up, and its survival curves."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import NotDefined, warn
from lassoinf._core.follow_up import FollowUp
from lassoinf._core.memory import check_table
from lassoinf._core.types import Floats, Ints
from lassoinf._intake.new_rows import encode, encode_strata
from lassoinf._intake.survival_arrays import in_days
from lassoinf._presentation import words
from lassoinf._results.shared.arguments import check_numbers
from lassoinf._results.shared.state import FitState
from lassoinf._results.shared.to_pandas import frame


def response_frame(fit: FitState, follow_up: FollowUp) -> pd.DataFrame:
    times = {"time": follow_up.stop}
    if follow_up.start is not None:
        times = {"start": follow_up.start, "stop": follow_up.stop}
    return pd.DataFrame(times | {"event": fit.problem.y}, fit.problem.index.view(), copy=True)


def facts(fit: FitState) -> dict[str, Any]:
    """For the head of a summary. Other models have none."""
    follow_up = fit.problem.follow_up
    if follow_up is None:
        return {}
    n_strata = len(np.unique(follow_up.strata)) if follow_up.stratum_labels else None
    return words.survival.facts(int(fit.problem.y.sum()), n_strata, follow_up.ties)


def predict_survival(
    fit: FitState, new_data: Any, times: Any, strata: Any, offset: Any
) -> pd.DataFrame:
    """See `LassoFit.predict_survival`."""
    problem = fit.problem
    follow_up = problem.follow_up
    if follow_up is None:
        raise NotDefined(words.survival.CURVES_NEED_COX)
    if times is None:
        times = np.unique(follow_up.stop[problem.y > 0])
    with suppress(TypeError, ValueError):  # The check says what is wrong.
        times = in_days(times)
    times = check_numbers(times, "times")

    linear = fit.model.linear(fit.lam)
    if new_data is None and offset is None and strata is None:
        new_linear, codes, index = linear, follow_up.strata, problem.index
    else:
        X, new_offset, index = encode(problem, new_data, offset)
        new_linear = new_offset + fit.coefficients.predict(X)
        codes = encode_strata(problem, new_data, strata, index)

    check_table("The survival curves", len(index), len(times), words.survival.FEWER_CURVES, 3)
    last_times = _last_times(follow_up, codes)
    if (last_times < times.max()).any():
        shortest = np.nanargmin(last_times)
        stratum = follow_up.stratum_labels[codes[shortest]] if follow_up.stratum_labels else None
        warn(words.survival.beyond_follow_up(float(last_times[shortest]), stratum))
    with np.errstate(invalid="ignore"):
        curves = fit.model.loss.survival(linear, new_linear, codes, times)
    curves[np.isnan(last_times)] = np.nan
    return frame(curves, index, pd.Index(times, name="time"))


def _last_times(follow_up: FollowUp, codes: Ints) -> Floats:
    """The end of the follow-up in each of these strata; NaN for one that is missing or empty."""
    ends = np.full(len(follow_up.stratum_labels) + 2, np.nan)  # The code −1 takes the last.
    np.fmax.at(ends, follow_up.strata, follow_up.stop)
    return ends[codes]
