"""The words that depend on the family of the response."""

from typing import NamedTuple


class FamilyWords(NamedTuple):
    error: str  # the name of the mean deviance
    explained: str  # the name of the share of the null deviance that a fit explains
    clean_data: str  # what simulated responses are assumed to be
    departures: str  # the usual ways in which real responses differ from those


_LEAST_SQUARES = FamilyWords(
    error="MSE",
    explained="R-squared",
    clean_data="normal errors of one variance, over any weights",
    departures="Heavy tails or unequal variances",
)


def of(family: str, least_squares: bool) -> FamilyWords:
    if least_squares:
        return _LEAST_SQUARES
    distribution = "Poisson" if family == "poisson" else family
    return FamilyWords(
        error="deviance",
        explained="Deviance explained",
        clean_data=f"{distribution} responses",
        departures="Overdispersion or a wrong link",
    )
