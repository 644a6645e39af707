"""The groups' shared effects on the log hazard, by a gamma frailty model.

Group g has d events, and its hazards are multiplied by a frailty u of mean 1 and shape ν. Given
the linear predictor, the EM algorithm finds the frailties. The marginal log-likelihood is then the
partial one, plus for each group (Therneau, Grambsch and Pankratz, 2003)

    ν (log u − u + 1 + log ν) − (ν + d) log(ν + d) + log Γ(ν + d) − log Γ(ν) + d.

The weights play no part.
"""

from typing import NamedTuple

import numpy as np

from lassoinf._core import limits
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.loss import Loss


class Frailty(NamedTuple):
    shape: float  # ν

    @property
    def mean_log(self) -> float:
        from scipy.special import digamma

        return float(digamma(self.shape) - np.log(self.shape))

    @property
    def deviation(self) -> float:
        """The standard deviation of log u."""
        from scipy.special import polygamma

        return float(np.sqrt(polygamma(1, self.shape)))

    def within_group(self, eta: Floats) -> Floats:
        """A fit that ignores the frailties has slopes that are flatter by about this factor."""
        return eta * np.hypot(1.0, self.deviation)

    def fitted(self, loss: Loss, eta: Floats, groups: Ints, frailties: Floats) -> Floats:
        """Each group's u, by EM steps from these `frailties`."""
        n_events = np.bincount(groups, loss.y)
        for _ in range(limits.FRAILTY_STEPS):
            resid = loss.score(self.within_group(eta) + np.log(frailties)[groups])
            expected = (n_events - np.bincount(groups, resid)) / frailties
            frailties = (self.shape + n_events) / (self.shape + expected)
            frailties /= frailties.mean()
        return frailties

    def log_likelihood(self, loss: Loss, eta: Floats, groups: Ints, frailties: Floats) -> float:
        from scipy.special import gammaln

        n_events = np.bincount(groups, loss.y)
        total = self.shape + n_events
        of_groups = self.shape * (np.log(self.shape * frailties) - frailties + 1) + n_events
        of_groups += gammaln(total) - gammaln(self.shape) - total * np.log(total)
        partial = -loss.deviance(self.within_group(eta) + np.log(frailties)[groups]) / 2
        return float(partial + of_groups.sum())


def likeliest_frailty(loss: Loss, eta: Floats, groups: Ints) -> Frailty | None:
    """The likeliest of a grid, or None if the data are likelier without any."""
    frailties = np.ones(groups.max() + 1)
    log_likelihoods: dict[Frailty | None, float] = {None: -loss.deviance(eta) / 2}
    for deviation in limits.GROUP_DEVIATIONS[1:]:
        frailty = Frailty(1 / deviation**2)
        frailties = frailty.fitted(loss, eta, groups, frailties)
        log_likelihoods[frailty] = frailty.log_likelihood(loss, eta, groups, frailties)
    return max(log_likelihoods, key=log_likelihoods.__getitem__)
