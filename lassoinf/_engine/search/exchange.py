"""The moves of a search: adding cases to a set, taking members out, and exchanging the two.

Each move orders the cases by their guessed gains, and scores the likeliest new sets exactly. It
tries changes of one case, and also blocks of 2, 4, 8, … cases. The blocks carry a search quickly
to large sets, and past cases that mask one another and so gain little one at a time.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.sets import complement
from lassoinf._core.tolerances import TIE
from lassoinf._core.types import Ints
from lassoinf._engine.search.orders import interleaved, largest_first
from lassoinf._engine.search.scoring import ScoredSet, SetScorer


class _Prospects(NamedTuple):
    """The cases in and outside one set, each with the likeliest to move first."""

    #: The set's members, from the one that has gained least.
    members: Ints
    #: All the other cases, from the one that would gain most. Blocks are taken from these.
    outsiders: Ints
    #: The other cases that are worth trying singly.
    entrants: Ints


def _prospects(scorer: SetScorer, rows: Ints) -> _Prospects:
    gains, resid = scorer.guesses(rows)
    members = rows[np.argsort(gains[rows], kind="stable")]
    others = complement(scorer.n, rows)
    by_gain = others[largest_first(gains[others])]
    # A gain knows only the active columns, but deleting a large residual can bring others in.
    by_resid = others[largest_first(np.abs(resid[others]))]
    entrants = interleaved([by_gain[: limits.SEARCH_BREADTH], by_resid[: limits.SEARCH_BREADTH]])
    return _Prospects(members, by_gain, entrants)


def _block_sizes(largest: int) -> list[int]:
    """2, 4, 8, … and last of all `largest` itself."""
    powers_of_two = (2**exponent for exponent in range(1, largest.bit_length() + 1))
    return sorted({min(size, largest) for size in powers_of_two})


# ---- Changing the size


def larger(scorer: SetScorer, rows: Ints, largest_block: int) -> list[ScoredSet]:
    """The likeliest sets with one case more, or with a block more. The best comes first."""
    prospects = _prospects(scorer, rows)
    n_singles = scorer.breadth(len(rows) + 1, limits.LIKELIEST_SHARE)
    singles = [np.append(rows, case) for case in prospects.entrants[:n_singles]]
    blocks = [np.append(rows, prospects.outsiders[:size]) for size in _block_sizes(largest_block)]
    return scorer.rank(singles + blocks)


def smaller(scorer: SetScorer, rows: Ints, largest_block: int) -> list[ScoredSet]:
    """The likeliest sets with one case fewer, or with a block fewer. The best comes first."""
    members = _prospects(scorer, rows).members
    n_singles = min(len(rows), scorer.breadth(len(rows)))
    singles = [np.delete(members, position) for position in range(n_singles)]
    blocks = [members[size:] for size in _block_sizes(largest_block)]
    return scorer.rank(singles + blocks)


# ---- Keeping the size


def improve(scorer: SetScorer, start: ScoredSet, enough: float = np.inf) -> ScoredSet:
    """Exchange members for other cases, until that no longer helps or the score passes `enough`."""
    current = start
    while current.score <= enough:
        better = _better_exchange(scorer, current)
        if better is None:
            break
        current = better
    return current


def _better_exchange(scorer: SetScorer, current: ScoredSet) -> ScoredSet | None:
    """A better set that is one exchange away, if any of those that are tried is better."""
    size = len(current.rows)
    prospects = _prospects(scorer, current.rows)
    blocks = _block_exchanges(prospects)
    singles = _single_exchanges(prospects, scorer.breadth(size))
    # One of the likeliest exchanges usually helps, which spares the deletion of all the others.
    n_likeliest = scorer.breadth(size, limits.LIKELIEST_SHARE)
    for candidates in (blocks + singles[:n_likeliest], blocks + singles):
        best = scorer.rank(candidates)[0]
        if _clearly_exceeds(best.score, current.score):
            return best
    return None


def _block_exchanges(prospects: _Prospects) -> list[Ints]:
    """The sets in which a block of the weakest members gives way to the strongest outsiders."""
    members = prospects.members
    outsiders = prospects.outsiders
    sizes = _block_sizes(min(len(members), len(outsiders)))
    return [np.append(members[size:], outsiders[:size]) for size in sizes]


def _single_exchanges(prospects: _Prospects, breadth: int) -> list[Ints]:
    """At most `breadth` sets in which one member gives way to one entrant, the likeliest first."""
    members = prospects.members
    # About twice as many entrants as members are paired. Where outsiders are too few to use up the
    # breadth in that way, more members take part.
    n_leaving = max(math.isqrt(breadth // 2), breadth // len(prospects.outsiders))
    n_leaving = min(n_leaving, len(members))
    entrants = prospects.entrants[: breadth // n_leaving]

    exchanges = []
    pairs = itertools.product(range(n_leaving), range(len(entrants)))
    for member_rank, entrant_rank in sorted(pairs, key=_remoteness):
        rows = members.copy()
        rows[member_rank] = entrants[entrant_rank]
        exchanges.append(rows)
    return exchanges


def _remoteness(ranks: tuple[int, int]) -> int:
    """How unlikely the exchange of a member and an entrant is to help, from their ranks.

    It is the product of the ranks, with the members' counted from 2 and the entrants' from 1. So
    the second weakest member is tried before the second strongest entrant.
    """
    member_rank, entrant_rank = ranks
    return (member_rank + 2) * (entrant_rank + 1)


def _clearly_exceeds(score: float, other_score: float) -> bool:
    """Whether a score is higher by more than rounding, which would let tied sets take turns."""
    # The cap keeps an infinite score from becoming NaN.
    rounding = TIE * abs(min(score, np.finfo(float).max))
    return bool(score - rounding > other_score)
