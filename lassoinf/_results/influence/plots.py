"""The values that the plots of an `Influence` show. Each function is the method of its name."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import count, mention, show
from lassoinf._core.problem import Problem
from lassoinf._engine.measures import one_step
from lassoinf._intake.options import flag
from lassoinf._presentation import words
from lassoinf._results.influence import other_measures
from lassoinf._results.influence.distances import (
    ATTRIBUTE_NAMES,
    CaseDistances,
    require_single_cases,
)
from lassoinf._results.shared.arguments import check_option
from lassoinf._results.shared.plot_labels import part_names
from lassoinf._results.shared.to_pandas import series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lassoinf._presentation.case_plots import Guide

#: The measures that have a value for each case, even where groups are deleted.
_PER_CASE = {
    "hat_matrix_diag": other_measures.hat_matrix_diag,
    "resid_studentized": other_measures.resid_studentized,
    "resid_press": other_measures.resid_press,
}
#: A column of `summary_frame` may be named in place of its measure.
_SYNONYMS = {name: measure for measure, name in ATTRIBUTE_NAMES.items()}
_SYNONYMS["hat_diag"] = "hat_matrix_diag"
_INDEX_MEASURES = [*ATTRIBUTE_NAMES, *_SYNONYMS, *_PER_CASE, "him", "dffits"]


def plot_influence(distances: CaseDistances, labels: Any, ax: Axes | None) -> Figure:
    from lassoinf._presentation.case_plots import leverage_plot

    require_single_cases(distances.partition, "The plot of residual against leverage")
    fit = distances.fit
    resid = distances.subset.pick(one_step.studentised(fit.model, fit.lam))
    if np.isnan(resid).all():
        raise LassoInfError(
            "No case has a studentised residual, which needs a leverage below 1. "
            "Use plot_index(), or a larger penalty."
        )
    has_variance = fit.sigma2 > 0
    if has_variance:
        resid = resid / np.sqrt(fit.sigma2)
    points = {
        "leverage": distances.subset.pick(fit.model.one_step(fit.lam).leverage),
        "resid": resid,
        "distance": fit.displayed_distance(distances.change("exact")),
        "flagged": distances.flags,
    }
    table = pd.DataFrame(points, index=_names(distances, labels))
    return leverage_plot(table, words.plots.residual_axis(has_variance), fit.displayed_name(), ax)


def plot_index(distances: CaseDistances, measure: Any, labels: Any, ax: Axes | None) -> Figure:
    from lassoinf._presentation.case_plots import index_plot

    check_option(measure, "measure", _INDEX_MEASURES)
    measure = _SYNONYMS.get(measure, measure)
    values, guide = _values_and_guide(distances, measure)
    title = words.influence.TITLES[measure]
    if measure in ATTRIBUTE_NAMES:
        title = distances.fit.displayed_name(title)
    if values.isna().all():
        reason = "Choose another measure or penalty."
        if measure == "ridge":
            reason = words.influence.RIDGE_IS_SINGULAR
        raise LassoInfError(f"{title} has no value to plot. {reason}")

    subset = distances.subset
    if measure in _PER_CASE and distances.partition.grouped:
        cases = distances.fit.cases
        names = part_names(cases, labels)
        if not subset.is_whole:
            names = names[subset.rows]
        return index_plot(values, names, guide, title, cases.noun, ax)
    return index_plot(values, _names(distances, labels), guide, title, subset.noun, ax)


def _values_and_guide(distances: CaseDistances, measure: str) -> tuple[pd.Series, Guide | None]:
    """The values of a measure, and the threshold to draw with them if it has one."""
    from lassoinf._presentation.case_plots import Guide

    if measure in _PER_CASE:
        return _PER_CASE[measure](distances), None
    if measure == "him":
        return other_measures.him(distances), None
    if measure == "dffits":
        values, cutoff = other_measures.dffits(distances)
        return values, Guide.either_side(values.to_numpy(), cutoff, words.plots.DFFITS_LINES)

    fit = distances.fit
    displayed = fit.displayed_distance(distances.change(measure))
    values = series(displayed, distances.subset.labels, None)
    if measure != "exact":
        return values, None
    thresholds = fit.displayed_distance(distances.cutoffs)
    return values, Guide(distances.flags, [thresholds], words.plots.THRESHOLD_LINE)


def plot_dfbeta(
    distances: CaseDistances, term: Any, scaled: Any, labels: Any, ax: Axes | None
) -> Figure:
    from lassoinf._presentation.case_plots import Guide, index_plot
    from lassoinf._presentation.labels import plain

    name = _param_name(distances.fit.problem, term)
    scaled = flag(scaled, "scaled")
    measure = other_measures.dfbetas if scaled else other_measures.dfbeta
    values = measure(distances)[name]
    if values.isna().all():
        raise LassoInfError(f"No deletion gives {show(name)} a value to plot.")
    guide = None
    if scaled:
        cutoff = 2 / np.sqrt(len(distances.partition))
        guide = Guide.either_side(values.to_numpy(), cutoff, words.plots.DFBETAS_LINES)
    title = words.plots.dfbeta_axis(plain(name), scaled)
    return index_plot(values, _names(distances, labels), guide, title, distances.subset.noun, ax)


def _param_name(problem: Problem, term: Any) -> str:
    """The name in `params` of the one coefficient that a term has."""
    if problem.intercept and term in ("Intercept", "(Intercept)"):
        # A column of the data may itself have R's name for the intercept.
        return term if term in problem.names else "Intercept"
    names = problem.names[problem.columns(term)]
    if len(names) != 1:
        raise LassoInfError(
            f"{show(term)} has {count(len(names), 'column')} ({mention(names)}). Name one."
        )
    return names[0]


def _names(distances: CaseDistances, labels: Any) -> pd.Index:
    return distances.subset.pick(part_names(distances.partition, labels))
