"""What is reported beside the exact distances, for any `Model`.

one_step.py    the paper's cheaper measures, which hold the active set fixed
threshold.py   the paper's threshold, z-scores and local minima
clean.py       distances in data simulated from the fit, to calibrate the flags
law.py         the law of those data, which normal_law.py and count_law.py estimate
held_out.py    the scale of the distances, and the cases that show the noise
misfit.py      whether those data are like the real ones
pairs.py       the held-out AUC
dispersion.py  Pearson's statistic
scaling.py     the divisors of DFFITS and DFBETAS
marginal.py    influence on the marginal correlations
jackknife.py   prediction intervals
collinear.py   the columns that make a solution not unique
"""
