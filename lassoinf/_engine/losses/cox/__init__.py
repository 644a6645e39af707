"""Cox's partial likelihood. `_kernels/risk_sets.py` has its equations.

timeline.py     the event times, and those at which each case is at risk
chains.py       the layout along which the kernels sum over the risk sets
evaluation.py   calls of those kernels
information.py  the Hessian in η, and score residuals
comparisons.py  the pairs of cases whose order the likelihood sees
baseline.py     the baseline hazard, survival curves, and simulated event times
frailty.py      the spread of the groups' effects, for those simulations
loss.py         the `Loss`
"""
