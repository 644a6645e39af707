"""What a family accepts as its response, for formulas and arrays alike."""

from typing import Any

from lassoinf._errors import LassoInfError
from lassoinf._intake.messages import nearest, show

FAMILIES = ("gaussian", "binomial", "poisson")
_HABITS = {
    **dict.fromkeys(["logistic", "logit", "binary", "bernoulli"], "binomial"),
    **dict.fromkeys(["normal", "linear", "ols"], "gaussian"),
    **dict.fromkeys(["count", "loglinear"], "poisson"),
    **{family: family for family in FAMILIES},
}
# Listed so that a different model is never taken for a misspelling of one of ours.
_NOT_OFFERED = ("multinomial", "cox", "mgaussian", "gamma", "tweedie", "probit")
_NOT_OFFERED_PREFIXES = ("neg", "quasi", "inverse")


def check_family(family: Any) -> str:
    """Refuse anything but a family's exact name, and say which was probably meant."""
    if isinstance(family, str) and family in FAMILIES:
        return family
    # statsmodels' families are objects, or classes if the brackets are forgotten.
    name = getattr(family, "__name__", type(family).__name__)
    given = show(family) if isinstance(family, str | int | None) else f"a {name} object"
    key = (family if isinstance(family, str) else name).strip().lower()
    hint = ""
    if key in _NOT_OFFERED or key.startswith(_NOT_OFFERED_PREFIXES):
        hint = " That model is not offered."
    elif (close := nearest(key, _HABITS, cutoff=0.75)) is not None:
        link = "" if isinstance(family, str) else ", which has the canonical link"
        hint = f' Write family="{_HABITS[close]}"{link}.'
    raise LassoInfError(f"family must be 'gaussian', 'binomial' or 'poisson', not {given}.{hint}")
