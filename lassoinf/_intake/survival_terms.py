"""`Surv()`, `strata()` and `cluster()` in a formula, as in R's survival package."""

import numpy as np

from lassoinf._core.errors import LassoInfError
from lassoinf._core.messages import listing, show
from lassoinf._core.types import Floats
from lassoinf._formula import arguments
from lassoinf._formula.design import label, single_column, stratum_labels
from lassoinf._formula.evaluate import Evaluator, blame
from lassoinf._formula.syntax import Node
from lassoinf._formula.terms import Expansion
from lassoinf._intake.survival import SurvivalResponse


def is_surv(response: Node) -> bool:
    return response.kind == "call" and response.head == "Surv"


def survival_response(evaluator: Evaluator, node: Node, expansion: Expansion) -> SurvivalResponse:
    """From a call of `Surv`, or from a matrix of two or three columns as glmnet takes it."""
    strata = stratum_labels(evaluator, expansion.strata)
    if not is_surv(node):
        data = evaluator.variable(node).data
        if data.shape[1:] not in [(2,), (3,)]:
            raise LassoInfError(
                f"A Cox model needs times and events, but the response is {show(label(node))}. "
                "Write Surv(time, event), or Surv(start, stop, event)."
            )
        names = ["time", "status"] if data.shape[1] == 2 else ["start", "stop", "status"]
        return SurvivalResponse(data, names, "write Surv(time, status == {})", strata)

    times, status = _times_and_status(node)
    nouns = ["time"] if len(times) == 1 else ["start", "stop"]
    names = [f"{noun} {show(label(time))}" for noun, time in zip(nouns, times, strict=True)]
    columns = [_time(evaluator, time) for time in times]
    if status is None:
        data = np.column_stack([*columns, np.ones(len(evaluator.frame))])
        return SurvivalResponse(data, [*names, "status"], "", strata)

    given = ", ".join(part.text for part in [*times, status])
    comparison = "write Surv(" + given.replace("{", "{{").replace("}", "}}") + " == {})"
    data = np.column_stack([*columns, _status(evaluator, status, comparison)])
    return SurvivalResponse(data, [*names, f"status {show(label(status))}"], comparison, strata)


def _surv(time: Node, time2: None = None, event: None = None, type_: None = None) -> None:
    """Never called. Its signature has the arguments of R's `Surv` that have a meaning here."""


def _times_and_status(node: Node) -> tuple[list[Node], Node | None]:
    with blame(node.text):
        matched = arguments.match(_surv, list(node.names), list(node.args))
    given = {parameter.name: argument for parameter, _, argument in matched}
    parts = [given[name] for name in ("time", "time2", "event") if name in given]
    kind = "counting" if len(parts) == 3 else "right"
    if "type_" in given and given["type_"].head != kind:
        raise LassoInfError(
            f"In {show(node.text)}: the type can only be that of right-censored data, "
            "Surv(time, event), or of counting data, Surv(start, stop, event)."
        )
    return (parts, None) if len(parts) == 1 else (parts[:-1], parts[-1])


def _time(evaluator: Evaluator, node: Node) -> Floats:
    if evaluator.variable(node).kind == "date":
        raise LassoInfError(
            f"The time {show(label(node))} holds dates. Subtract the date of entry, as in "
            "Surv(end - entry, event). For calendar time, write as.numeric() around it."
        )
    return single_column(evaluator, node)


def _status(evaluator: Evaluator, node: Node, comparison: str) -> Floats:
    value = evaluator.variable(node)
    if value.kind in ("text", "factor"):
        levels = value.used_levels()
        if value.kind == "factor" or not set(levels) <= {"0", "1", "2"}:
            raise LassoInfError(
                f"The status {show(label(node))} has the levels {listing(levels)}. To choose the "
                f"event, {comparison.format(show(levels[-1]) if levels else 1)}."
            )
    return single_column(evaluator, node)


def cluster_column(expansion: Expansion, evaluator: Evaluator) -> str | None:
    """The column that `cluster()` names, if the formula has one."""
    if not expansion.clusters:
        return None
    column, *others = expansion.clusters
    if others or column.kind != "name":
        raise LassoInfError(
            "A formula can have one cluster(), which names one column of the data. "
            "For other groups, pass groups=."
        )
    evaluator.check_names(column)
    return str(column.head)
