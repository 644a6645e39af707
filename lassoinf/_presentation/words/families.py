"""The words that depend on the family of the response."""

from typing import NamedTuple


class FamilyWords(NamedTuple):
    error: str  # the name of the mean deviance
    explained: str  # the name of the share of the null deviance that a fit explains
    distribution: str  # the family's name in a sentence
    clean_data: str  # what simulated responses are assumed to be
    overdispersed_data: str  # and what they are if they vary more than that
    ranking: str = "AUC"  # the name of the share of pairs that a fit orders rightly
    pair: str = "an event and a non-event"  # and what those pairs are


_LEAST_SQUARES = FamilyWords(
    error="MSE",
    explained="R-squared",
    distribution="Gaussian",
    clean_data="normal errors",
    overdispersed_data="",
)

_COX = FamilyWords(
    error="deviance",
    explained="Deviance explained",
    distribution="Cox",
    clean_data="event times from the fitted hazards, censored at random as the data are",
    overdispersed_data="",
    ranking="concordance",
    pair="an event and a case that outlasts it",
)

_MIXTURES = {"binomial": "beta-binomial counts", "poisson": "negative binomial counts"}


def of(family: str, least_squares: bool) -> FamilyWords:
    if least_squares:
        return _LEAST_SQUARES
    if family == "cox":
        return _COX
    distribution = "Poisson" if family == "poisson" else family
    return FamilyWords(
        error="deviance",
        explained="Deviance explained",
        distribution=distribution,
        clean_data=f"{distribution} responses",
        overdispersed_data=_MIXTURES.get(family, ""),
    )
