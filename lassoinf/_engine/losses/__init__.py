"""The likelihoods, one to a file or folder. `loss.py` says what each must provide."""

from lassoinf._core.problem import Problem
from lassoinf._engine.losses.cox.loss import Cox
from lassoinf._engine.losses.gaussian import Gaussian
from lassoinf._engine.losses.logistic import Logistic
from lassoinf._engine.losses.loss import Loss
from lassoinf._engine.losses.poisson import Poisson

#: The loss of each `family`.
LOSSES: dict[str, type[Loss]] = {
    "gaussian": Gaussian,
    "binomial": Logistic,
    "poisson": Poisson,
    "cox": Cox,
}


def loss_of(problem: Problem) -> Loss:
    """The loss of a problem's cases, in the data's units."""
    return LOSSES[problem.family].of(problem)
