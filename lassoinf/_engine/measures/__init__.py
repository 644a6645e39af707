"""What is reported beside the exact distances, for any `Model`.

one_step.py    the paper's cheaper measures, which hold the active set fixed
threshold.py   the paper's threshold, z-scores and local minima
clean.py       distances in data simulated from the fit, to calibrate the flags
scaling.py     the divisors of DFFITS and DFBETAS
marginal.py    influence on the marginal correlations
jackknife.py   prediction intervals
collinear.py   the columns that make a solution not unique
"""
