"""The baseline hazard, and the survival curves and event times that follow from it.

A case with the linear predictor η survives to the time t with the probability

    S(t) = exp(−exp(η) Λ(t)),

where Λ is the sum of its stratum's increments hⱼ up to t. That is Breslow's estimate, or Efron's
version of it, as in R's `survfit`. Λ is kept as its log, since η may be far from 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lassoinf._core.follow_up import FollowUp
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.cox.evaluation import RiskSets
from lassoinf._engine.losses.cox.timeline import Timeline


class Baseline(NamedTuple):
    timeline: Timeline
    log_cumulative: Floats  # (T,)

    @classmethod
    def of(cls, timeline: Timeline, risk_sets: RiskSets, eta: Floats) -> "Baseline":
        risks = risk_sets.evaluate(eta, scores=False, deviances=False).risks
        shifts, _, _, hazards, _ = risks.times
        log_cumulative = np.log(hazards) - shifts
        # A view of each stratum is summed in place.
        for part in np.split(log_cumulative, np.flatnonzero(np.diff(timeline.strata)) + 1):
            np.logaddexp.accumulate(part, out=part)
        return cls(timeline, log_cumulative)

    def survival(self, eta: Floats, strata: Ints, times: Floats) -> Floats:
        """(len(eta), len(times)) for cases in these strata."""
        curves = np.empty((len(eta), len(times)))
        for rows, own in self._by_stratum(strata):
            n_passed = self.timeline.times[own].searchsorted(times, side="right")
            log_cumulative = np.append(-np.inf, self.log_cumulative[own])[n_passed]
            with np.errstate(over="ignore"):
                curves[rows] = np.exp(-np.exp(eta[rows, None] + log_cumulative))
        return curves

    def draw(self, rng: Generator, eta: Floats, follow_up: FollowUp, weights: Floats) -> Floats:
        """(n, 2) new times and events for the right-censored cases of the fit.

        A case dies once exp(η) Λ(t) passes a standard exponential variable. Its *exposure* is the
        value of Λ at which that happens.

        Only the order of the times matters, so the data's event time number t becomes t + 1.
        Deaths that fall to a time are tied if the data's were, and otherwise spread out before it.
        """
        log_exposures = np.log(rng.standard_exponential(len(eta))) - eta
        censoring_levels = rng.random(len(eta))
        is_untied = np.append(self.timeline.n_deaths == 1, False)
        response = np.empty((len(eta), 2))
        for rows, own in self._by_stratum(follow_up.strata):
            log_cumulative = np.concatenate([[-np.inf], self.log_cumulative[own], [np.inf]])
            n_survived = log_cumulative[1:].searchsorted(log_exposures[rows])
            observed = self._chances_observed(rows, own, weights)
            n_observed = (-observed).searchsorted(-censoring_levels[rows])
            dies = n_survived < n_observed

            # This is the share of the time's hazard that a death did not live to see.
            before, after = log_cumulative[n_survived], log_cumulative[n_survived + 1]
            with np.errstate(invalid="ignore"):
                unseen = np.expm1(log_exposures[rows] - after) / np.expm1(before - after)
            earlier = np.where(is_untied[own.start + n_survived], unseen, 0.0)
            response[rows, 0] = np.where(dies, n_survived + 1 - earlier, n_observed)
            response[rows, 1] = dies
        return response

    def _chances_observed(self, rows: Ints, own: slice, weights: Floats) -> Floats:
        """The Kaplan–Meier chance of not being censored before each of the `own` times."""
        n_times = own.stop - own.start
        n_reached = self.timeline.end[rows] - own.start
        dies = self.timeline.dies[rows]
        censored = np.bincount(n_reached, weights[rows] * ~dies, n_times + 1)[:-1]
        leaving = np.bincount(n_reached, weights[rows], n_times + 1)
        going_on = leaving[::-1].cumsum()[::-1][1:]
        return np.asarray(np.cumprod(going_on / (going_on + censored)))

    def _by_stratum(self, strata: Ints) -> list[tuple[Ints, slice]]:
        """The rows in each of these strata, and its event times."""
        order = np.argsort(strata, kind="stable")
        codes, starts = np.unique(strata[order], return_index=True)
        firsts = self.timeline.strata.searchsorted(codes).tolist()
        ends = self.timeline.strata.searchsorted(codes, side="right").tolist()
        own_times = map(slice, firsts, ends)
        return list(zip(np.split(order, starts[1:]), own_times, strict=False))
