"""The law of clean counts or binary outcomes, as the held-out predictions show it.

Group g has a normal effect u_g on the linear predictor, of standard deviation τ. Given that, the
variance of a count is its family's times the dispersion

    φᵢ = 1 + κ (sᵢ / mean s)^γ,

where sᵢ is the size with which overdispersion usually grows: the expected count, or the trials
less one. γ = 1 is the negative binomial or beta-binomial law, and γ = 0 a constant dispersion.
τ, κ and γ are estimated by their likelihood, on a grid. The error of the held-out predictions adds
a little to κ, and leaving out the most influential case takes about as much away.

The weights of the loss here are the trials or the exposures. The user's weights play no part.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lassoinf._core import limits
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.counts import CountLoss
from lassoinf._engine.measures.held_out import OrdinaryCases
from lassoinf._engine.measures.law import LawSummary


class _Overdispersion(NamedTuple):
    excess: float  # κ
    power: float  # γ
    mean_size: float

    @property
    def least_gain(self) -> float:
        """The log-likelihood that it must gain over no overdispersion, to be chosen."""
        return limits.OVERDISPERSION_GAINS[self.power] if self.excess else 0.0

    def at(self, loss: CountLoss, eta: Floats) -> Floats:
        """The φᵢ. A single trial has the size 0, and cannot be overdispersed."""
        if self.excess == 0:
            return np.ones(eta.shape)
        sizes = loss.sizes(eta)
        return 1 + self.excess * np.where(sizes > 0, (sizes / self.mean_size) ** self.power, 0.0)


@dataclass(frozen=True, eq=False)
class CountLaw:
    """A `CleanLaw`."""

    loss: CountLoss
    linear: Floats
    groups: Ints | None
    group_deviation: float
    overdispersion: _Overdispersion

    def draw(self, rng: Generator) -> Floats:
        eta = self.linear
        if self.groups is not None:
            effects = self.group_deviation * rng.standard_normal(self.groups.max() + 1)
            eta = self.loss.within_group(eta, self.group_deviation) + effects[self.groups]
        return self.loss.draw(rng, eta, self.overdispersion.at(self.loss, eta))

    def deviations(self, linear: Floats) -> Floats:
        own_variances = self.overdispersion.at(self.loss, linear) * self.loss.variances(linear)
        from_group = self.group_deviation * self.loss.mean_derivative(linear)
        return np.sqrt(own_variances + from_group**2)

    @property
    def summary(self) -> LawSummary:
        excess = self.overdispersion.excess
        return LawSummary(
            group_deviation=None if self.groups is None else self.group_deviation,
            overdispersion=1 + excess if excess else None,
        )


def fit_count_law(
    loss: CountLoss,
    linear: Floats,
    groups: Ints | None,
    cases: OrdinaryCases,
) -> CountLaw:
    """The law about `linear`, from the held-out predictions of the ordinary `cases`."""
    rows = np.flatnonzero(cases.is_ordinary)
    eta = cases.linear[rows]
    with np.errstate(all="ignore"):
        pearson = float(np.nanmean(loss.take(rows).pearson_squares(eta)))
    if not loss.has_whole_counts():
        # Then nothing but the residuals says how many trials a weight stands for.
        loss = loss.reweighted(loss.weights / (pearson or 1.0))
        pearson = 1.0
    ordinary_loss = loss.take(rows)
    candidates = _overdispersions(float(ordinary_loss.sizes(eta).mean()), pearson)
    deviations = np.zeros(1) if groups is None else np.array(limits.GROUP_DEVIATIONS)
    codes = None if groups is None else groups[rows]

    support = np.empty((len(candidates), len(deviations)))
    with np.errstate(all="ignore"):
        for row, overdispersion in enumerate(candidates):
            marginal = _Marginal(ordinary_loss, eta, codes, overdispersion)
            support[row] = marginal.log_likelihoods(deviations)
            support[row] -= overdispersion.least_gain
    best = np.nan_to_num(support, nan=-np.inf).argmax()
    best_row, best_column = np.unravel_index(best, support.shape)
    return CountLaw(loss, linear, groups, deviations[best_column], candidates[best_row])


def _overdispersions(mean_size: float, pearson: float) -> list[_Overdispersion]:
    """Those that are tried. The first is none."""
    candidates = [_Overdispersion(0.0, 0.0, mean_size)]
    if mean_size == 0:
        return candidates
    largest_excess = limits.OVERDISPERSION_REACH * max(pearson, 1.0)
    for excess in np.geomspace(limits.LEAST_OVERDISPERSION, largest_excess, limits.OVERDISPERSIONS):
        candidates += [
            _Overdispersion(excess, power, mean_size) for power in limits.OVERDISPERSION_GAINS
        ]
    return candidates


@dataclass(frozen=True, eq=False)
class _Marginal:
    """The likelihood at one κ and γ, with the groups' effects integrated out after Laplace."""

    loss: CountLoss
    eta: Floats
    groups: Ints | None
    overdispersion: _Overdispersion

    def log_likelihoods(self, deviations: Floats) -> Floats:
        """One for each τ."""
        if self.groups is None:
            return self._given_effects(self.eta[None])
        groups = self.groups
        variances = deviations[:, None] ** 2
        eta = np.array([self.loss.within_group(self.eta, deviation) for deviation in deviations])

        # Fisher scoring finds the likeliest effects, for all groups and all τ at once.
        effects = np.zeros((len(deviations), groups.max() + 1))
        for _ in range(limits.MOST_NEWTON_STEPS):
            current = eta + effects[:, groups]
            dispersions = self.overdispersion.at(self.loss, current)
            score = self._group_sums(self.loss.score(current) / dispersions)
            curvatures = self.loss.weights * self.loss.case_curvatures(current)
            information = self._group_sums(curvatures / dispersions)
            step = (variances * score - effects) / (1 + variances * information)
            if not np.abs(step).max() > CLEAR**0.5:
                break
            effects += np.clip(step, -1.0, 1.0)

        prior = effects**2 / np.where(variances > 0, variances, 1.0)
        spread = np.log1p(variances * information)
        return self._given_effects(eta + effects[:, groups]) - (prior + spread).sum(axis=1) / 2

    def _given_effects(self, eta: Floats) -> Floats:
        return self.loss.log_probabilities(eta, self.overdispersion.at(self.loss, eta)).sum(axis=1)

    def _group_sums(self, values: Floats) -> Floats:
        assert self.groups is not None
        return np.array([np.bincount(self.groups, row) for row in values])
