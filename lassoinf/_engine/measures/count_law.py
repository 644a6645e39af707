"""The law of clean counts or binary outcomes, as the held-out predictions show it.

Group g has a normal effect u_g on the linear predictor, of standard deviation τ. Given that, the
variance of a count is its family's times the dispersion

    φᵢ = 1 + κ (sᵢ / mean s)^γ,

where sᵢ is the size with which overdispersion usually grows: the expected count, or the trials
less one. γ = 1 is the negative binomial or beta-binomial law, and γ = 0 a constant dispersion.
Each draw takes its own τ, κ and γ, in proportion to their likelihood.

The weights of the loss here are the trials or the exposures. The user's weights play no part.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lassoinf._core import limits
from lassoinf._core.tolerances import CLEAR
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.counts import CountLoss
from lassoinf._engine.measures.held_out import OrdinaryCases
from lassoinf._engine.measures.law import Candidates, LawSummary


@dataclass(frozen=True, eq=False)
class CountLaw:
    """A `CleanLaw`."""

    loss: CountLoss
    linear: Floats
    groups: Ints | None
    #: The mean s, over the cases from which the law was estimated.
    mean_size: float
    #: Rows of κ, γ and τ.
    parameters: Candidates

    def draw(self, rng: Generator) -> Floats:
        excess, power, group_deviation = self.parameters.draw(rng)
        eta = self.linear
        if self.groups is not None:
            effects = group_deviation * rng.standard_normal(self.groups.max() + 1)
            eta = self.loss.within_group(eta, group_deviation) + effects[self.groups]
        return self.loss.draw(rng, eta, _dispersions(self.loss, eta, excess, power, self.mean_size))

    def deviations(self, linear: Floats) -> Floats:
        excess, power, group_deviation = self.parameters.likeliest
        dispersions = _dispersions(self.loss, linear, excess, power, self.mean_size)
        from_group = group_deviation * self.loss.mean_derivative(linear)
        return np.sqrt(dispersions * self.loss.variances(linear) + from_group**2)

    @property
    def summary(self) -> LawSummary:
        excess, _, group_deviation = self.parameters.likeliest
        return LawSummary(
            group_deviation=None if self.groups is None else group_deviation,
            overdispersion=1 + excess if self.parameters.rows[:, 0].any() else None,
        )


def fit_count_law(
    loss: CountLoss,
    linear: Floats,
    groups: Ints | None,
    cases: OrdinaryCases,
    leverage: Floats,
) -> CountLaw:
    """The law about `linear`, from the held-out predictions of the ordinary `cases`."""
    rows = np.flatnonzero(cases.is_ordinary)
    eta = cases.linear[rows]
    # The error of a held-out prediction widens the residuals, and is no overdispersion.
    widening = 1 / np.maximum(1 - leverage[rows], limits.LEAST_GUESS_DIVISOR)
    with np.errstate(all="ignore"):
        pearson = float(np.nanmean(loss.take(rows).pearson_squares(eta) / widening))
    if not loss.has_whole_counts():
        # Then nothing but the residuals says how many trials a weight stands for.
        loss = loss.reweighted(loss.weights / (pearson or 1.0))
        pearson = 1.0
    ordinary_loss = loss.take(rows)
    mean_size = float(ordinary_loss.sizes(eta).mean())

    shapes = [(0.0, 0.0)]
    if mean_size > 0:
        largest_excess = limits.OVERDISPERSION_REACH * max(pearson, 1.0)
        excesses = np.geomspace(limits.LEAST_OVERDISPERSION, largest_excess, limits.OVERDISPERSIONS)
        shapes += [(excess, power) for excess in excesses for power in limits.OVERDISPERSION_POWERS]
    deviations = np.zeros(1) if groups is None else np.array(limits.GROUP_DEVIATIONS)
    codes = None if groups is None else groups[rows]

    candidates = []
    log_likelihoods = []
    for excess, power in shapes:
        marginal = _Marginal(ordinary_loss, eta, codes, widening, excess, power, mean_size)
        with np.errstate(all="ignore"):
            log_likelihoods.append(marginal.log_likelihoods(deviations))
        candidates += [(excess, power, deviation) for deviation in deviations]

    table = np.array(log_likelihoods)
    is_overdispersed = (
        np.fmax.reduce(table, axis=None) > table[0].max() + limits.OVERDISPERSION_GAIN
    )
    n_kept = table.size if is_overdispersed else len(deviations)
    parameters = Candidates.of(np.array(candidates[:n_kept]), table.ravel()[:n_kept])
    return CountLaw(loss, linear, groups, mean_size, parameters)


def _dispersions(
    loss: CountLoss, eta: Floats, excess: float, power: float, mean_size: float
) -> Floats:
    """The φᵢ. A single trial has the size 0, and cannot be overdispersed."""
    if excess == 0:
        return np.ones(eta.shape)
    sizes = loss.sizes(eta)
    return 1 + excess * np.where(sizes > 0, (sizes / mean_size) ** power, 0.0)


@dataclass(frozen=True, eq=False)
class _Marginal:
    """The likelihood at one κ and γ, with the groups' effects integrated out after Laplace."""

    loss: CountLoss
    eta: Floats
    groups: Ints | None
    widening: Floats
    excess: float
    power: float
    mean_size: float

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
            dispersions = self._dispersions(current)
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

    def _dispersions(self, eta: Floats) -> Floats:
        own = _dispersions(self.loss, eta, self.excess, self.power, self.mean_size)
        return own * self.widening

    def _given_effects(self, eta: Floats) -> Floats:
        return self.loss.log_probabilities(eta, self._dispersions(eta)).sum(axis=1)

    def _group_sums(self, values: Floats) -> Floats:
        assert self.groups is not None
        return np.array([np.bincount(self.groups, row) for row in values])
