"""The Lasso of a quadratic model, by pivots that downdate one shared tableau.

From the coefficients b, with minus the smooth gradient g, the step d minimises

    ½ dᵀ(H − CᵀC)d − gᵀd + Σ l1ⱼ |bⱼ + dⱼ|,

where H is the full-data Hessian and C has a row √(wV)·z for each deleted case. With t = Cd, a
deleted case is one more unpenalised column of the matrix [[H, −Cᵀ], [−C, I]].

The tableau T is H swept on the full-data active set A, which comes first. With f = Hd − Cᵀt, it
maps the inputs (f on A, d elsewhere) to the outputs (−d on A, f elsewhere). A column that has left
A or has entered, and every deleted case, is *exchanged*: its output is known and its input is not.
So each set keeps only the inverse of its exchanged block of T, and a pivot is a rank-one update.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.tolerances import CANCELLED, CLEAR, DISTINCT, EQUAL, PIVOT
from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.jit import body, helper, kernel, routine
from lassoinf._kernels.vectors import dot

#: How a step ended: on the same active set, on another, or without a solution.
SAME, CHANGED, STUCK = 0, 1, 2


class Swept(NamedTuple):
    T: Floats  # (u, u)
    diagonal: Floats  # (u,) of H
    l1: Floats  # (u,)
    active: int  # the size of A


class Exchanges(NamedTuple):
    """Each set's own state, which it keeps from one step to the next."""

    cases: Floats  # (cases, u) the rows of the tableau for all the sets' cases
    start: Ints  # (sets + 1,) into those
    sign: Floats  # (sets, u) of the active columns, and otherwise 0
    order: Ints  # (sets, most) the exchanged columns, after the cases as −1 − their number
    size: Ints  # (sets,) of those; −1 for a set that cannot go on
    inverse: Floats  # (sets, most, most)
    work: Floats  # (8, max(u, most))


@helper
def _multiply(inverse: Floats, vector: Floats, out: Floats, k: int) -> None:
    for i in range(k):
        out[i] = dot(inverse[i], vector, k)


@helper
def _add(out: Floats, row: Floats, weight: float, width: int) -> None:
    for j in range(width):
        out[j] += weight * row[j]


@helper
def _border(inverse: Floats, v: Floats, pivot: float, k: int) -> None:
    """[[M, m], [mᵀ, μ]]⁻¹ from M⁻¹, with v = M⁻¹m and the pivot μ − mᵀv."""
    for i in range(k):
        _add(inverse[i], v, v[i] / pivot, k)
        inverse[i, k] = inverse[k, i] = -v[i] / pivot
    inverse[k, k] = 1 / pivot


@routine
def _pivot(swept: Swept, own: Exchanges, s: int, j: int) -> tuple[float, int]:
    """Column j's pivot, and its place among the exchanged or −1. Leaves v in work[0]."""
    k, order, inverse, v, m = own.size[s], own.order[s], own.inverse[s], own.work[0], own.work[1]
    for i in range(k):
        if order[i] == j:
            for other in range(k):
                v[other] = inverse[i, other]
            return -inverse[i, i], i
        m[i] = swept.T[order[i], j] if order[i] >= 0 else own.cases[-1 - order[i], j]
    _multiply(inverse, m, v, k)
    return swept.T[j, j] - dot(m, v, k), -1


@routine
def _exchange(swept: Swept, own: Exchanges, s: int, j: int, known: float) -> None:
    """Pivot on column j. If that undoes an exchange, its input becomes `known`."""
    pivot, place = _pivot(swept, own, s, j)
    k, order, inverse, v = own.size[s], own.order[s], own.inverse[s], own.work[0]
    if place < 0:
        if k == len(order):
            own.size[s] = -1
            return
        _border(inverse, v, pivot, k)
        order[k], own.size[s] = j, k + 1
        return
    for i in range(k):
        _add(inverse[i], v, v[i] / pivot, k)
        inverse[i, place] = inverse[i, k - 1]
    for i in range(k):
        inverse[place, i] = inverse[k - 1, i]
    order[place], own.size[s] = order[k - 1], k - 1
    inputs, outputs = own.work[2], own.work[3]
    _add(outputs, swept.T[j], known - inputs[j], len(swept.l1))
    inputs[j] = known


@kernel
def remove_cases(swept: Swept, own: Exchanges, C: Floats) -> None:
    """Pivot on each set's cases. The pivots are 1 − h, and a set with a small one is given up."""
    v, m = own.work[0], own.work[1]
    for s in range(len(own.size)):
        first, inverse = own.start[s], own.inverse[s]
        own.size[s] = own.start[s + 1] - first
        for k in range(own.size[s]):
            for i in range(k + 1):
                m[i] = dot(own.cases[first + i], C[first + k], swept.active)
            _multiply(inverse, m, v, k)
            pivot = 1 + m[k] - dot(m, v, k)
            if not pivot > CANCELLED:
                own.size[s] = -1
                break
            _border(inverse, v, pivot, k)
            own.order[s, k] = -1 - (first + k)


@body
def _solve(
    swept: Swept, own: Exchanges, s: int, b: Floats, g: Floats, held: int, value: float
) -> None:
    """The minimum on the present active set, if the inactive column `held` has this value.

    Its coefficients go to work[6], and minus the model's gradient on inactive columns to work[7].
    """
    k, order, sign, a, u = own.size[s], own.order[s], own.sign[s], swept.active, len(b)
    inputs, outputs, wanted, z = own.work[2], own.work[3], own.work[4], own.work[5]
    target, y = own.work[6], own.work[7]
    for i in range(k):
        j = order[i]
        if j < 0:
            wanted[i] = -dot(own.cases[-1 - j], inputs, u)
        else:
            wanted[i] = (b[j] if j < a else g[j] - swept.l1[j] * sign[j]) - outputs[j]
    _multiply(own.inverse[s], wanted, z, k)
    for j in range(u):
        y[j] = outputs[j]
    if held >= 0:
        _add(z, own.work[0], -value, k)
        _add(y, swept.T[held], value * (held >= a), u)
    cases = own.start[s + 1] - own.start[s]
    for i in range(cases):
        _add(y, own.cases[-1 - order[i]], z[i], u)
    for i in range(cases + 3, k, 4):  # four at a time, to spare the stores
        T, z0, z1, z2, z3 = swept.T, z[i], z[i - 1], z[i - 2], z[i - 3]
        t0, t1, t2, t3 = T[order[i]], T[order[i - 1]], T[order[i - 2]], T[order[i - 3]]
        for j in range(u):
            y[j] += z0 * t0[j] + z1 * t1[j] + z2 * t2[j] + z3 * t3[j]
    for i in range(k - (k - cases) % 4, k):
        _add(y, swept.T[order[i]], z[i], u)
    for j in range(u):
        target[j], y[j] = (b[j] - y[j]) * (j < a), g[j] - y[j]
    for i in range(k):
        j = order[i]
        if j >= a:
            target[j] = b[j] + (inputs[j] + z[i])
        elif j >= 0:
            target[j], y[j] = 0.0, g[j] - (inputs[j] + z[i])
    if held >= 0:
        target[held] = value


@helper
def _active_input(gradient: float, l1: float, sign: float) -> float:
    return (gradient - l1 * sign) * abs(sign)


@kernel
def fill_active_inputs(
    swept: Swept, own: Exchanges, sets: Ints, gradient: Floats, out: Floats
) -> None:
    """Each set's inputs on A. One matrix product then gives the outputs of all the sets."""
    for i in range(len(sets)):
        sign = own.sign[sets[i]]
        for j in range(swept.active):
            out[i, j] = _active_input(gradient[i, j], swept.l1[j], sign[j])


@body
def _minimise(
    swept: Swept, own: Exchanges, s: int, b: Floats, g: Floats, slack: float, new: Floats
) -> int:
    """The primal active-set method. Each move lowers the model, so even if STUCK `new` helps.

    On entry `new` has the outputs of T for the inputs on A.
    """
    T, diagonal, l1, a = swept
    sign, u = own.sign[s], len(b)
    inputs, outputs, target, pull = own.work[2], own.work[3], own.work[6], own.work[7]
    for j in range(u):
        outputs[j] = new[j]
        new[j] = b[j] * abs(sign[j])
        inputs[j] = _active_input(g[j], l1[j], sign[j]) if j < a else new[j] - b[j]
    for j in range(a, u):
        if inputs[j] != 0:
            _add(outputs, T[j], inputs[j], u)
    # A copy of an active column must not enter on the rounding in a long step.
    slack += DISTINCT * np.sqrt(dot(inputs, inputs, a))
    status, held, value = SAME, -1, 0.0
    for _ in range(100 + 10 * u):
        if own.size[s] < 0:
            break
        _solve(swept, own, s, b, g, held, value)
        share, leaving = 1.0, -1
        n_crossing = 0
        for j in range(u):
            n_crossing += sign[j] * target[j] < 0
        for j in range(u if n_crossing else 0):
            if sign[j] * target[j] < 0 and l1[j] > 0 and new[j] / (new[j] - target[j]) < share:
                share, leaving = max(new[j] / (new[j] - target[j]), 0.0), j
        if held >= 0 > leaving:
            break
        for j in range(u):
            new[j] = target[j] if leaving < 0 else new[j] + share * (target[j] - new[j])
        entering = held
        if leaving >= 0:
            new[leaving] = sign[leaving] = 0.0
            _exchange(swept, own, s, leaving, -b[leaving])
        else:
            most = slack
            n_violated = 0
            for j in range(u):
                n_violated += (sign[j] == 0) & (abs(pull[j]) - l1[j] > slack)
            for j in range(u if n_violated else 0):
                if (sign[j] == 0) & (abs(pull[j]) - l1[j] > most):
                    most, entering = abs(pull[j]) - l1[j], j
            if entering < 0:
                return status
            value = np.sign(pull[entering]) * most / (EQUAL * diagonal[entering])
            if not _pivot(swept, own, s, entering)[0] > EQUAL * diagonal[entering]:
                held = entering  # in the span of the active columns, so it must push one out
                continue
        if entering >= 0 <= own.size[s]:
            sign[entering] = np.sign(value)
            _exchange(swept, own, s, entering, g[entering] - l1[entering] * sign[entering])
        status, held = CHANGED, -1
    return STUCK


@kernel
def minimise_each(
    swept: Swept,
    own: Exchanges,
    sets: Ints,
    coefs: Floats,
    gradient: Floats,
    slack: float,
    new: Floats,
    status: Ints,
) -> None:
    """One step for each set. A column enters if it is more than `slack` over its bound.

    `new` must hold the product of `fill_active_inputs` with the first rows of T.
    """
    for i in range(len(sets)):
        status[i] = _minimise(swept, own, sets[i], coefs[i], gradient[i], slack, new[i])


@kernel
def refuse_ties(swept: Swept, own: Exchanges, sets: Ints, gradient: Floats, slack: float) -> None:
    """Give up each set where a column could replace active ones, but not on the deleted cases."""
    for i in range(len(sets)):
        s, tied = sets[i], False
        for j in range(len(swept.l1)):
            bound = swept.l1[j] * (1 - DISTINCT) - slack
            inactive = own.sign[s, j] == 0 and abs(gradient[i, j]) >= bound
            if inactive and _pivot(swept, own, s, j)[0] < PIVOT * swept.diagonal[j]:
                for k in range(own.start[s + 1] - own.start[s]):
                    tied |= own.work[0, k] ** 2 > CLEAR**2 * swept.diagonal[j]
        if tied:
            own.size[s] = -1
