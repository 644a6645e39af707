"""The pairs of a death and a case that is at risk at its time.

The partial likelihood sees nothing of η but its differences in such pairs. So they decide which
coefficients are determined, whether the likelihood is monotone, and Harrell's concordance.
"""

import numpy as np
from numpy.random import Generator

from lassoinf._core.tolerances import COLLINEAR
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.cox.timeline import Timeline, runs
from lassoinf._engine.losses.pairs import Comparisons, RankedPairs
from lassoinf._engine.losses.separating import least_direction


def spanning_comparisons(timeline: Timeline) -> Comparisons:
    """O(n) pairs, of whose differences those of all the others are sums.

    Without late entry, they also imply the order of every other pair.
    """
    n_times = len(timeline.times)
    leaders = timeline.deaths[timeline.death_start[:-1]]
    cases = np.flatnonzero(timeline.end > timeline.first)
    last = timeline.end[cases] - 1
    # Each case is compared at its last time and at the one before. Tied deaths go both ways.
    has_earlier = last > timeline.first[cases]
    higher = [leaders[last], leaders[last[has_earlier] - 1], timeline.deaths]
    lower = [cases, cases[has_earlier], np.repeat(leaders, timeline.n_deaths)]

    # Two neighbouring times are linked through the case that stays at risk for longest.
    n = len(timeline.end)
    longest = np.zeros(n_times, dtype=np.int64)
    # One number holds a case's last time and its row, so that a maximum finds both.
    np.maximum.at(longest, timeline.first[cases], last * n + cases)
    stays_until, stayers = np.divmod(np.maximum.accumulate(longest), n)
    linked = np.flatnonzero(stays_until > np.arange(n_times))
    higher += [leaders[linked], leaders[linked + 1]]
    lower += [stayers[linked], stayers[linked]]

    pairs = Comparisons(np.concatenate(higher), np.concatenate(lower))
    distinct = pairs.higher != pairs.lower
    return Comparisons(pairs.higher[distinct], pairs.lower[distinct])


def monotone_direction(timeline: Timeline, X: Floats) -> Floats | None:
    """A direction d in which no death has a lower Xd than a case at risk, and some have a higher.

    With late entry the pairs that a direction misorders are added, until there are none.
    """
    pairs = spanning_comparisons(timeline)
    while len(pairs.higher):
        margins = pairs.differences(X)
        margins /= np.maximum(np.abs(margins).max(axis=1), 1.0)[:, None]
        direction = least_direction(margins, np.empty((0, X.shape[1])), np.ones(X.shape[1]))
        if direction is None:
            break
        wrong = misordered(timeline, X @ direction)
        known = pairs.higher * len(X) + pairs.lower
        if np.isin(wrong.higher * len(X) + wrong.lower, known).all():
            return direction
        pairs = Comparisons(*map(np.append, pairs, wrong))
    return None


def misordered(timeline: Timeline, moves: Floats) -> Comparisons:
    """Each case that has a larger move than a death at which it is at risk, with the worst such."""
    firsts = timeline.death_start[timeline.first].tolist()
    ends = timeline.death_start[timeline.end].tolist()
    of_deaths = moves[timeline.deaths]
    cases = np.flatnonzero(timeline.end > timeline.first)
    places = [firsts[k] + of_deaths[firsts[k] : ends[k]].argmin() for k in cases.tolist()]
    deaths = timeline.deaths[np.array(places, dtype=np.int64)]
    sizes = np.maximum(np.abs(moves[cases]), np.abs(moves[deaths]))
    is_wrong = moves[cases] - moves[deaths] > COLLINEAR * np.maximum(sizes, 1.0)
    return Comparisons(deaths[is_wrong], cases[is_wrong])


def ranked_pairs(timeline: Timeline, weights: Floats, most: int, rng: Generator) -> RankedPairs:
    """Harrell's pairs of a death and a case that outlives it, or a sample of the `most`."""
    # The deaths that a case outlives are consecutive.
    firsts = timeline.death_start[timeline.first]
    ends = timeline.death_start[timeline.end - timeline.dies]
    survivors: Ints
    if (ends - firsts).sum() <= most:
        survivors = np.repeat(np.arange(len(weights)), ends - firsts)
        deaths = timeline.deaths[runs(firsts, ends - firsts)]
        shares = weights[deaths] * weights[survivors]
        return RankedPairs(deaths, survivors, shares / (shares.sum() or 1.0), False)

    cumulative = np.append(0.0, weights[timeline.deaths].cumsum())
    outlived = cumulative[ends] - cumulative[firsts]
    survivors = rng.choice(len(weights), most, p=weights * outlived / (weights @ outlived))
    targets = cumulative[firsts[survivors]] + rng.random(most) * outlived[survivors]
    places = cumulative.searchsorted(targets, side="right") - 1
    places = np.clip(places, firsts[survivors], ends[survivors] - 1)
    return RankedPairs(timeline.deaths[places], survivors, np.full(most, 1 / most), True)
