"""The choice of the penalty, for any `Model`.

`rules.py` sets a penalty, with `crossval.py` for the K-fold rules. Two files ask how stable that
choice is: `repeated.py` under other folds, and `retuning.py` without some cases.
`rivals.py` looks for one case that decides between two minima of the error.
"""
