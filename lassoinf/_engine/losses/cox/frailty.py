"""The spread of the groups' shared effects on the log hazard, by a gamma frailty model.

Group g has d events, and its hazards are multiplied by a frailty u of mean 1 and shape ν. Given
the linear predictor, the EM algorithm finds the frailties. The marginal log-likelihood is then the
partial one, plus for each group (Therneau, Grambsch and Pankratz, 2003)

    ν (log u − u + 1 + log ν) − (ν + d) log(ν + d) + log Γ(ν + d) − log Γ(ν) + d.
"""

import numpy as np

from lassoinf._core import limits
from lassoinf._core.types import Floats, Ints
from lassoinf._engine.losses.loss import Loss


def frailty_deviation(loss: Loss, eta: Floats, groups: Ints) -> float:
    """The standard deviation of log u, at the likeliest ν of a grid. The weights play no part."""
    from scipy.special import gammaln, polygamma

    loss = loss.reweighted(np.ones(len(eta)))
    n_events = np.bincount(groups, loss.y)
    frailties = np.ones(len(n_events))
    log_likelihoods = {0.0: -loss.deviance(eta) / 2}
    for shape in 1 / np.array(limits.GROUP_DEVIATIONS[1:]) ** 2:
        for _ in range(limits.FRAILTY_STEPS):
            expected = n_events - np.bincount(groups, loss.score(eta + np.log(frailties)[groups]))
            frailties = (shape + n_events) / (shape + expected / frailties)
            frailties /= frailties.mean()
        total = shape + n_events
        of_groups = shape * (np.log(shape * frailties) - frailties + 1) + n_events
        of_groups += gammaln(total) - gammaln(shape) - total * np.log(total)
        partial = -loss.deviance(eta + np.log(frailties)[groups]) / 2
        log_likelihoods[float(np.sqrt(polygamma(1, shape)))] = partial + of_groups.sum()
    return max(log_likelihoods, key=log_likelihoods.__getitem__)
