"""The distinct event times, and those at which each case is at risk.

Times are numbered from 0 to T − 1, by stratum and then in order. So each case is at risk for a run
of consecutive numbers. Nothing else about the times enters the partial likelihood.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core.follow_up import FollowUp
from lassoinf._core.types import Bools, Floats, Ints


class Timeline(NamedTuple):
    #: For each event time:
    times: Floats
    strata: Ints
    #: For each case:
    first: Ints  # the first event time at which it is at risk
    end: Ints  # one past the last. It equals `first` if there is none
    dies: Bools
    #: The rows of the deaths in order of time, and where those of each time start.
    deaths: Ints
    death_start: Ints

    @classmethod
    def of(cls, follow_up: FollowUp, events: Floats) -> "Timeline":
        n = len(events)
        start = np.full(n, -np.inf) if follow_up.start is None else follow_up.start
        distinct, ranks = np.unique(np.append(start, follow_up.stop), return_inverse=True)
        start_keys, stop_keys = follow_up.strata * len(distinct) + ranks.reshape(2, n)

        dies = events > 0
        deaths = np.flatnonzero(dies)
        deaths = deaths[np.argsort(stop_keys[deaths], kind="stable")]
        keys, death_start = np.unique(stop_keys[deaths], return_index=True)
        strata, time_ranks = np.divmod(keys, len(distinct))
        return cls(
            times=distinct[time_ranks],
            strata=strata,
            first=keys.searchsorted(start_keys, side="right"),
            end=keys.searchsorted(stop_keys, side="right"),
            dies=dies,
            deaths=deaths,
            death_start=np.append(death_start, len(deaths)),
        )

    @property
    def n_deaths(self) -> Ints:
        """(T,)"""
        return np.diff(self.death_start)

    @property
    def stratum_start(self) -> Ints:
        """(T,) the first event time in the stratum of each."""
        return self.strata.searchsorted(self.strata)


def runs(first: Ints, lengths: Ints, steps: Ints | int = 1) -> Ints:
    """Runs of consecutive numbers, one after another. Those with a step of −1 count down."""
    within = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    directions = np.broadcast_to(steps, lengths.shape)
    return np.repeat(first, lengths) + np.repeat(directions, lengths) * within
