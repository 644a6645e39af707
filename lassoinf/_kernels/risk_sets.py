"""Sums over the risk sets of the Cox model, and its score without some cases.

With the risk rᵢ = wᵢ exp(ηᵢ), let Sₜ be the total risk of the cases that survive the event time t,
and Dₜ that of the cases that die at t. Each *term* j of the partial likelihood has a share fⱼ of
the deaths' weight Mₜ, and keeps a share kⱼ of their risk. Its increment of the hazard is

    hⱼ = fⱼ Mₜ / (Sₜ + kⱼ Dₜ).

Under Efron's rule c tied deaths make c terms, with fⱼ = 1 / c and kⱼ = 1 − j / c. Under Breslow's
they make one. A case's score is its weighted event, less rᵢ times the hazard that it was exposed
to: Σ hⱼ for each time that it survives, and Σ kⱼhⱼ for the time at which it dies.

Both sums run along *chains* of consecutive event times, each of which is a *link* of the chain; see
`losses/cox/chains.py`. A case is at risk from the start of a chain up to some link, so nothing is
ever subtracted.

If η has a wide range, exp(η) cannot be held on one scale. Each link and each event time then has
its own *shift*, which is the largest η at risk there, and a risk is relative to that.
"""

import math
from typing import NamedTuple

import numpy as np

from lassoinf._core.types import Floats, Ints
from lassoinf._kernels.exponential import exp, log
from lassoinf._kernels.jit import helper, kernel, routine

# Over this range of η, even the squares of risks with a common shift stay far from underflow.
_NARROW = 200.0
# The shift where nobody is at risk.
_NOBODY = -1e300


class ChainLayout(NamedTuple):
    """Where the n cases stand among T event times.

    Case i is *entry* i of a chain. One that entered late may have a second entry, after all those.
    """

    late_rows: Ints  # the case of each second entry
    #: (entries,) each one's *cell*: twice its last link, plus 1 if the case dies there.
    cells: Ints
    #: (links,) the event time of each. The first is a spare link, for cases that are never at risk.
    link_times: Ints
    chain_start: Ints  # (chains + 1,) into the links
    deaths: Ints  # their rows, in order of time
    death_start: Ints  # (T + 1,) into those
    term_start: Ints  # (T + 1,) into the terms
    term_times: Ints  # (terms,)


class Risks(NamedTuple):
    """All that is known at one η. The rows of its tables are named below."""

    cases: Floats  # (3, n)
    entries: Floats  # (entries,) their risks
    links: Floats  # (3, links)
    sums: Floats  # (2 · links,) room for a sum in each cell
    times: Floats  # (5, T)
    terms: Floats  # (4, terms)


#: Of a case: its weight, its count towards tied deaths, and its weight if it dies.
WEIGHT, COUNT, EVENT = range(3)
#: Of a link: its shift, the factor from the next link's scale, and that to its time's scale.
LINK_SHIFT, FROM_NEXT, TO_TIME = range(3)
#: Of a time: its shift, S, D, and the hazards of a survivor and of a death.
TIME_SHIFT, SURVIVORS, DYING, IF_SURVIVES, IF_DIES = range(5)
#: Of a term: f, k, fM, and S + kD.
SHARE, KEPT, MASS, DENOMINATOR = range(4)


@helper
def _fill(values: Floats, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@routine
def _set_terms(layout: ChainLayout, risks: Risks, t: int) -> None:
    """A case may count as a fraction of a death. The last term is then cut short."""
    mass = 0.0
    count = 0.0
    for d in range(layout.death_start[t], layout.death_start[t + 1]):
        mass += risks.cases[WEIGHT, layout.deaths[d]]
        count += risks.cases[COUNT, layout.deaths[d]]
    first = layout.term_start[t]
    n_terms = layout.term_start[t + 1] - first
    count = min(count, n_terms)  # Under Breslow's rule that makes it 1.
    for j in range(n_terms):
        exists = j < count
        share = min(count - j, 1.0) / count if exists else 0.0
        risks.terms[SHARE, first + j] = share
        risks.terms[KEPT, first + j] = 1 - j / count if exists else 1.0
        risks.terms[MASS, first + j] = share * mass


@helper
def _shift_by_link(layout: ChainLayout, risks: Risks) -> None:
    """Take its link's shift from the η that each entry holds."""
    entries = risks.entries
    shifts, from_next, to_time = (
        risks.links[LINK_SHIFT],
        risks.links[FROM_NEXT],
        risks.links[TO_TIME],
    )
    time_shifts = risks.times[TIME_SHIFT]
    _fill(shifts, _NOBODY)
    _fill(time_shifts, _NOBODY)
    for e in range(len(entries)):
        link = layout.cells[e] >> 1
        shifts[link] = max(shifts[link], entries[e])
    for chain in range(len(layout.chain_start) - 1):
        later = _NOBODY
        for link in range(layout.chain_start[chain + 1] - 1, layout.chain_start[chain] - 1, -1):
            shifts[link] = max(shifts[link], later)
            from_next[link] = math.exp(later - shifts[link])
            later = shifts[link]
            t = layout.link_times[link]
            time_shifts[t] = max(time_shifts[t], later)
    for link in range(1, len(shifts)):
        to_time[link] = math.exp(shifts[link] - time_shifts[layout.link_times[link]])
    for e in range(len(entries)):
        entries[e] -= shifts[layout.cells[e] >> 1]


@helper
def _set_risks(layout: ChainLayout, risks: Risks, eta: Floats) -> None:
    n = len(eta)
    entries, weights, late_rows = risks.entries, risks.cases[WEIGHT], layout.late_rows
    centre = eta[0]
    n_far = 0
    for i in range(n):
        n_far += abs(eta[i] - centre) > _NARROW / 2
        entries[i] = eta[i] - centre if weights[i] > 0 else -math.inf
    for e in range(len(late_rows)):
        entries[n + e] = entries[late_rows[e]]

    if n_far:
        for e in range(len(entries)):  # The centre may be too large to leave the others any digits.
            row = e if e < n else late_rows[e - n]
            entries[e] = eta[row] if weights[row] > 0 else -math.inf
        _shift_by_link(layout, risks)
    else:
        _fill(risks.times[TIME_SHIFT], centre)
        _fill(risks.links[FROM_NEXT], 1.0)
        _fill(risks.links[TO_TIME], 1.0)

    for e in range(len(entries)):
        entries[e] = exp(entries[e])
    for i in range(n):
        entries[i] *= weights[i]
    for e in range(len(late_rows)):
        entries[n + e] *= weights[late_rows[e]]


@routine
def _sum_by_time(
    layout: ChainLayout, risks: Risks, values: Floats, survivors: Floats, dying: Floats
) -> None:
    """The totals of the entries' `values`, over each time's survivors and over its deaths."""
    sums, from_next, to_time = risks.sums, risks.links[FROM_NEXT], risks.links[TO_TIME]
    _fill(sums, 0.0)
    _fill(survivors, 0.0)
    _fill(dying, 0.0)
    for e in range(len(values)):
        sums[np.uint64(layout.cells[e])] += values[e]
    for chain in range(len(layout.chain_start) - 1):
        at_risk = 0.0
        for place in range(layout.chain_start[chain + 1] - 1, layout.chain_start[chain] - 1, -1):
            link = np.uint64(place)
            t = np.uint64(layout.link_times[link])
            censored, dead = sums[np.uint64(2 * place)], sums[np.uint64(2 * place + 1)]
            survivors[t] += (at_risk * from_next[link] + censored) * to_time[link]
            dying[t] += dead * to_time[link]
            at_risk = at_risk * from_next[link] + (censored + dead)


@routine
def _sum_by_case(
    layout: ChainLayout, risks: Risks, if_survives: Floats, if_dies: Floats, out: Floats
) -> None:
    """Each case's risk, times the total of these values over the times at which it is at risk."""
    sums, from_next, to_time = risks.sums, risks.links[FROM_NEXT], risks.links[TO_TIME]
    sums[0] = 0.0
    for chain in range(len(layout.chain_start) - 1):
        earlier = 0.0
        for place in range(layout.chain_start[chain], layout.chain_start[chain + 1]):
            link = np.uint64(place)
            t = np.uint64(layout.link_times[link])
            sums[np.uint64(2 * place + 1)] = earlier + if_dies[t] * to_time[link]
            earlier += if_survives[t] * to_time[link]
            sums[np.uint64(2 * place)] = earlier
            earlier *= from_next[link]
    n = len(out)
    for i in range(n):
        out[i] = risks.entries[i] * sums[np.uint64(layout.cells[i])]
    for e in range(n, len(layout.cells)):
        out[layout.late_rows[e - n]] += risks.entries[e] * sums[layout.cells[e]]


@helper
def _set_hazards(layout: ChainLayout, risks: Risks) -> None:
    survivors, dying = risks.times[SURVIVORS], risks.times[DYING]
    if_survives, if_dies = risks.times[IF_SURVIVES], risks.times[IF_DIES]
    kept, masses, denominators = risks.terms[KEPT], risks.terms[MASS], risks.terms[DENOMINATOR]
    _sum_by_time(layout, risks, risks.entries, survivors, dying)
    _fill(if_survives, 0.0)
    _fill(if_dies, 0.0)
    for j in range(len(masses)):
        t = np.uint64(layout.term_times[j])
        # Where the deaths have been deleted, there may be nobody left at risk.
        denominators[j] = survivors[t] + kept[j] * dying[t] if masses[j] > 0 else 1.0
        hazard = masses[j] / denominators[j]
        if_survives[t] += hazard
        if_dies[t] += kept[j] * hazard


@helper
def _deviance(layout: ChainLayout, risks: Risks, eta: Floats) -> float:
    """In the saturated model the deaths have all the risk, so its denominators are kⱼMₜ."""
    shares, kept, masses, denominators = (
        risks.terms[SHARE],
        risks.terms[KEPT],
        risks.terms[MASS],
        risks.terms[DENOMINATOR],
    )
    total = 0.0
    for j in range(len(masses)):
        ratio = denominators[j] * shares[j] / (kept[j] * masses[j])
        total += masses[j] * log(ratio if masses[j] > 0 else 1.0)
    for d in range(len(layout.deaths)):
        row = np.uint64(layout.deaths[d])
        t = np.uint64(layout.link_times[np.uint64(layout.cells[row] >> 1)])
        if risks.cases[WEIGHT, row] > 0:
            total += risks.cases[WEIGHT, row] * (risks.times[TIME_SHIFT, t] - eta[row])
    return 2 * total


@helper
def _set_case(layout: ChainLayout, risks: Risks, row: int, weight: float, count: float) -> None:
    dies = layout.cells[row] & 1
    risks.cases[WEIGHT, row] = weight
    risks.cases[COUNT, row] = count
    risks.cases[EVENT, row] = weight * dies
    if dies:
        _set_terms(layout, risks, layout.link_times[layout.cells[row] >> 1])


@kernel
def fill_terms(layout: ChainLayout, risks: Risks) -> None:
    for t in range(len(layout.death_start) - 1):
        _set_terms(layout, risks, t)


@kernel
def partial_scores(
    layout: ChainLayout,
    risks: Risks,
    cases: Floats,
    etas: Floats,
    start: Ints,
    rows: Ints,
    scores: Floats,
    deviances: Floats,
) -> None:
    """The score and the deviance at each η, without the cases rows[start[s]:start[s + 1]].

    Either output may be empty, and is then not computed. `cases` is a copy of `risks.cases`.
    Afterwards `risks` is that of the last η.
    """
    for s in range(len(etas)):
        for k in range(start[s], start[s + 1]):
            _set_case(layout, risks, rows[k], 0.0, 0.0)
        _set_risks(layout, risks, etas[s])
        _set_hazards(layout, risks)
        if len(scores):
            score, events = scores[s], risks.cases[EVENT]
            _sum_by_case(layout, risks, risks.times[IF_SURVIVES], risks.times[IF_DIES], score)
            for i in range(len(score)):
                score[i] = events[i] - score[i]
        if len(deviances):
            deviances[s] = _deviance(layout, risks, etas[s])
        for k in range(start[s], start[s + 1]):
            _set_case(layout, risks, rows[k], cases[WEIGHT, rows[k]], cases[COUNT, rows[k]])


@kernel
def time_totals(
    layout: ChainLayout,
    risks: Risks,
    vectors: Floats,
    products: Floats,
    survivors: Floats,
    dying: Floats,
) -> None:
    """Σ rᵢvᵢ over each time's survivors and over its deaths, for the vector v in each row."""
    n = vectors.shape[1]
    for s in range(len(vectors)):
        vector = vectors[s]
        for i in range(n):
            products[i] = risks.entries[i] * vector[i]
        for e in range(n, len(products)):
            products[e] = risks.entries[e] * vector[layout.late_rows[e - n]]
        _sum_by_time(layout, risks, products, survivors[s], dying[s])


@kernel
def case_totals(
    layout: ChainLayout, risks: Risks, if_survives: Floats, if_dies: Floats, out: Floats
) -> None:
    """The transpose of `time_totals`."""
    for s in range(len(out)):
        _sum_by_case(layout, risks, if_survives[s], if_dies[s], out[s])
