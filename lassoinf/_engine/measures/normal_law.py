"""The errors of a clean Gaussian response, as the held-out residuals show them.

The error of case i in group g is

    σ (√ρ u_g + √((1 − ρ) dᵢ) εᵢ),    with dᵢ proportional to wᵢ^γ and of mean 1.

The correlation ρ is 0 without groups. The power γ runs from 0, for sampling weights, to −1, for
precisions. Both are estimated by their likelihood, in which ρ = 0 and the two ends of γ count for
more, since they are common and no estimate can lie beyond them.

u and ε are standard normal, or Student's t. A sample says little about its degrees of freedom, so
each draw takes its own, in proportion to their likelihood.

σ matters only in how many columns a draw selects at the fixed penalty. That should be as many as
the data select with any outlier in them, so σ is set to reproduce the data's sigma2.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lassoinf._core import limits
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.measures.held_out import OrdinaryCases
from lassoinf._engine.measures.law import LawSummary
from lassoinf._runtime.chunks import blocks

#: The cases whose densities are held at one time.
_BLOCK_CASES = 2000


class _Tails(NamedTuple):
    """Laws of Student's t, with the chance of each."""

    degrees: Floats
    scales: Floats
    chances: Floats


@dataclass(frozen=True, eq=False)
class NormalLaw:
    """A `CleanLaw`."""

    mean: Floats
    weights: Floats
    groups: Ints | None
    #: The mean of weight times variance.
    sigma2: float
    power: float
    correlation: float
    #: None for normal errors.
    tails: _Tails | None = None

    def draw(self, rng: Generator) -> Floats:
        n = len(self.mean)
        n_groups = 0 if self.groups is None else self.groups.max() + 1
        variates = self._variates(rng, n + n_groups)
        errors = np.sqrt(self._unshared_variances) * variates[:n]
        if self.groups is not None:
            errors += np.sqrt(self.correlation) * variates[n:][self.groups]
        sigma = np.sqrt(self.sigma2 / np.mean(self.weights * self.deviations(self.mean) ** 2))
        return self.mean + sigma * errors

    @property
    def _unshared_variances(self) -> Floats:
        """The (1 − ρ) dᵢ."""
        return (1 - self.correlation) * _relative_variances(self.weights, self.power)

    def _variates(self, rng: Generator, size: int) -> Floats:
        """Independent values of ε or u."""
        if self.tails is None:
            return rng.standard_normal(size)
        law = rng.choice(len(self.tails.chances), p=self.tails.chances)
        return self.tails.scales[law] * rng.standard_t(self.tails.degrees[law], size)

    def deviations(self, linear: Floats) -> Floats:
        return np.sqrt(self.correlation + self._unshared_variances)

    @property
    def summary(self) -> LawSummary:
        tails = self.tails
        return LawSummary(
            weight_power=self.power if _vary(self.weights) else None,
            group_correlation=None if self.groups is None else self.correlation,
            degrees_of_freedom=None if tails is None else tails.degrees[tails.chances.argmax()],
        )


def fit_normal_law(
    mean: Floats,
    sigma2: float,
    weights: Floats,
    groups: Ints | None,
    cases: OrdinaryCases,
    leverage: Floats,
    student: bool,
) -> NormalLaw:
    """The law about this `mean`, from the held-out residuals of the ordinary `cases`."""
    ordinary = cases.is_ordinary
    resid = cases.resid[ordinary]
    resid /= np.abs(resid).max() or 1.0  # Their squares could overflow.
    powers = np.linspace(-1, 0, limits.WEIGHT_POWERS) if _vary(weights) else np.zeros(1)
    correlations = np.zeros(1) if groups is None else np.array(limits.GROUP_CORRELATIONS)
    codes = np.arange(len(resid)) if groups is None else groups[ordinary]

    support = np.empty((len(powers), len(correlations)))
    for row, power in enumerate(powers):
        own_variances = _relative_variances(weights, power)
        variances = own_variances + _prediction_variances(own_variances, weights, leverage)
        support[row] = _profile_likelihood(resid, variances[ordinary], codes, correlations)
        support[row] += np.log(limits.ODDS_OF_POWERS.get(power, 1))
    support[:, 0] += np.log(limits.ODDS_OF_NO_CORRELATION)
    best_row, best_column = np.unravel_index(support.argmax(), support.shape)
    law = NormalLaw(mean, weights, groups, sigma2, powers[best_row], correlations[best_column])
    if not student:
        return law

    standardised = resid / law.deviations(mean)[ordinary]
    standardised /= np.sqrt(np.mean(standardised**2)) or 1.0
    n_left_out = int(np.count_nonzero(~ordinary & ~np.isnan(cases.resid))) if groups is None else 1
    return replace(law, tails=_student_tails(standardised, n_left_out))


def _vary(weights: Floats) -> bool:
    return bool(weights.min() < weights.max())


def _relative_variances(weights: Floats, power: float) -> Floats:
    """The dᵢ."""
    variances = (weights / weights.min()) ** power
    return variances / variances.mean()


def _prediction_variances(variances: Floats, weights: Floats, leverage: Floats) -> Floats:
    """About what the error of a held-out prediction adds to the variance of each residual.

    Under precision weights it is h / (1 − h) of the case's own variance. Otherwise the mean of
    weight times variance, over the cases that make the prediction, stands in for the case's own.
    """
    if not leverage.any():
        return np.zeros(len(weights))
    weighted = leverage * weights * variances
    of_others = (weighted.sum() - weighted) / np.maximum(leverage.sum() - leverage, leverage.mean())
    return of_others / weights * leverage / np.maximum(1 - leverage, limits.LEAST_GUESS_DIVISOR)


def _profile_likelihood(
    resid: Floats, variances: Floats, groups: Ints, correlations: Floats
) -> Floats:
    """For each ρ, the normal log-likelihood at the best σ.

    A group's covariance is a diagonal matrix plus a constant, so its inverse has a closed form.
    """
    precision_sums = np.bincount(groups, 1 / variances)
    resid_sums = np.bincount(groups, resid / variances)
    odds = (correlations / (1 - correlations))[:, None]
    shared_squares = odds * resid_sums**2 / (1 + odds * precision_sums)
    squares = (resid @ (resid / variances) - shared_squares.sum(axis=1)) / (1 - correlations)

    n = len(resid)
    log_determinant = np.log(variances).sum() + n * np.log(1 - correlations)
    log_determinant += np.log1p(odds * precision_sums).sum(axis=1)
    sigma2 = np.maximum(squares / n, np.finfo(float).tiny)
    return -(n * np.log(sigma2) + log_determinant) / 2


def _student_tails(standardised: Floats, n_left_out: int) -> _Tails:
    """The degrees of freedom and the scale of Student's t.

    A case that was left out counts as at least as large as any other. Without that the tails
    would come out too light.
    """
    from scipy.stats import t

    degrees, scales = (
        grid.ravel() for grid in np.meshgrid(limits.STUDENT_DEGREES, limits.STUDENT_SCALES)
    )
    log_likelihoods = n_left_out * t.logsf(np.abs(standardised).max(), degrees, scale=scales)
    for part in blocks(len(standardised), _BLOCK_CASES):
        log_likelihoods += t.logpdf(standardised[part, None], degrees, scale=scales).sum(axis=0)
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max())
    return _Tails(degrees, scales, likelihoods / likelihoods.sum())
