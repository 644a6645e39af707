"""The Lasso without some cases.

The ways in are `at_penalty.py` and `over_penalties.py`. Both hand their sets to `driver.py`.

A *set* holds cases that are deleted together, and is known by its *number* in a `Sets`. A *chunk*
holds the sets of one kernel call, and a *batch* holds solutions that have passed the KKT check.
A *pivot* is the entry or exit of one column. The kernels follow only a *working set* of columns,
which are active or near their bounds, and the checks prove that no other column was needed.
"""
