"""The errors of a clean Gaussian response, as the held-out residuals show them.

The error of case i in group g is

    σ (√ρ u_g + √((1 − ρ) dᵢ) εᵢ),    with dᵢ proportional to wᵢ^γ and of mean 1.

The correlation ρ is 0 without groups. The power γ runs from 0, for sampling weights, to −1, for
precisions. u and ε are standard normal, or Student's t. None of this is known well from a small
sample, so each draw takes its own ρ, γ and degrees of freedom, in proportion to their likelihood.
ρ = 0 and the two ends of γ count for more, since they are common and no estimate lies beyond them.

σ matters only in how many columns a draw selects at the fixed penalty. That should be as many as
the data select with any outlier in them, so σ is set to reproduce the data's sigma2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from lassoinf._core import limits
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.measures.held_out import OrdinaryCases
from lassoinf._engine.measures.law import Candidates, LawSummary


@dataclass(frozen=True, eq=False)
class NormalLaw:
    """A `CleanLaw`."""

    mean: Floats
    weights: Floats
    groups: Ints | None
    #: The mean of weight times variance.
    sigma2: float
    #: Rows of γ and ρ.
    variances: Candidates
    #: Rows of the degrees of freedom and the scale of Student's t, if the errors have that law.
    tails: Candidates | None

    def draw(self, rng: Generator) -> Floats:
        power, correlation = self.variances.draw(rng)
        sigma = np.sqrt(
            self.sigma2 / np.mean(self.weights * _variances(self.weights, power, correlation))
        )
        degrees, scale = (np.inf, 1.0) if self.tails is None else self.tails.draw(rng)

        def standard(size: int) -> Floats:
            return (
                rng.standard_normal(size) if self.tails is None else rng.standard_t(degrees, size)
            )

        own_variances = (1 - correlation) * _relative_variances(self.weights, power)
        errors = np.sqrt(own_variances) * standard(len(self.mean))
        if self.groups is not None:
            errors += np.sqrt(correlation) * standard(self.groups.max() + 1)[self.groups]
        return self.mean + sigma * scale * errors

    def deviations(self, linear: Floats) -> Floats:
        return np.sqrt(_variances(self.weights, *self.variances.likeliest))

    @property
    def summary(self) -> LawSummary:
        power, correlation = self.variances.likeliest
        return LawSummary(
            weight_power=power if _vary(self.weights) else None,
            group_correlation=None if self.groups is None else correlation,
            degrees_of_freedom=None if self.tails is None else self.tails.likeliest[0],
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
    ordinary, _, resid = cases
    powers = np.linspace(-1, 0, limits.WEIGHT_POWERS) if _vary(weights) else np.zeros(1)
    correlations = np.zeros(1) if groups is None else np.array(limits.GROUP_CORRELATIONS)
    codes = np.arange(len(weights)) if groups is None else groups
    unit = np.abs(resid[ordinary]).max() or 1.0  # The residuals' squares could overflow.

    rows = []
    log_likelihoods = []
    for power in powers:
        own_variances = _relative_variances(weights, power)
        held_out_variances = own_variances + _prediction_variances(own_variances, weights, leverage)
        log_likelihood = _profile_likelihood(
            resid[ordinary] / unit, held_out_variances[ordinary], codes[ordinary], correlations
        )
        rows.append(np.column_stack([np.full(len(correlations), power), correlations]))
        log_likelihood[0] += np.log(limits.ODDS_OF_NO_CORRELATION)
        log_likelihoods.append(log_likelihood + np.log(limits.ODDS_OF_POWERS.get(power, 1)))
    variances = Candidates.of(np.vstack(rows), np.concatenate(log_likelihoods))

    tails = None
    if student:
        standardised = (resid / unit / np.sqrt(_variances(weights, *variances.likeliest)))[ordinary]
        standardised /= np.sqrt(np.mean(standardised**2)) or 1.0
        n_left_out = int(np.count_nonzero(~ordinary & ~np.isnan(resid)))
        tails = _student_tails(standardised, n_left_out if groups is None else 1)
    return NormalLaw(mean, weights, groups, sigma2, variances, tails)


def _vary(weights: Floats) -> bool:
    return bool(weights.min() < weights.max())


def _relative_variances(weights: Floats, power: float) -> Floats:
    """The dᵢ."""
    variances = (weights / weights.min()) ** power
    return variances / variances.mean()


def _variances(weights: Floats, power: float, correlation: float) -> Floats:
    """Those of the errors at σ = 1."""
    return correlation + (1 - correlation) * _relative_variances(weights, power)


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


def _student_tails(standardised: Floats, n_left_out: int) -> Candidates:
    """The degrees of freedom and the scale of Student's t.

    A case that was left out counts as at least as large as any other. Without that the tails
    would come out too light.
    """
    from scipy.stats import t

    scales = np.array(limits.STUDENT_SCALES)
    largest = np.abs(standardised).max()
    rows = []
    log_likelihoods = []
    for degrees in limits.STUDENT_DEGREES:
        log_likelihood = t.logpdf(standardised[:, None], degrees, scale=scales).sum(axis=0)
        log_likelihoods.append(
            log_likelihood + n_left_out * t.logsf(largest, degrees, scale=scales)
        )
        rows.append(np.column_stack([np.full(len(scales), degrees), scales]))
    return Candidates.of(np.vstack(rows), np.concatenate(log_likelihoods))
