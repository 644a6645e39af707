"""Fits in a loop must not pile up while they wait for the garbage collector."""

import gc
import weakref

import numpy as np
import pytest

import lassoinf
from lassoinf._core import limits
from tests.families.slow import study

pytestmark = pytest.mark.filterwarnings("ignore::lassoinf.LassoInfWarning")


def analyse(s, **options):
    """Use a fit in every way that keeps something. Returns weak references to its arrays."""
    fit = lassoinf.fit_xy(s.X, s.y, family=s.family, **s.options, **options)
    str(fit.summary()), fit.influence().summary_frame(), fit.influence().dfbetas
    fit.loocv().curve, fit.loocv(full=True).curve, fit.cig(), fit.cv(2), fit.path()
    fit.delete([1]).params, fit.case_path(1).params(0.5), fit.influential_set(2, method="search")
    return [weakref.ref(fit._state.problem.X), weakref.ref(fit._state.model._design.cases.Z)]


@pytest.mark.parametrize(
    ("family", "l1_ratio", "options"),
    [
        ("binomial", 1.0, {"n_jobs": 1}),
        ("poisson", 0.5, {"n_jobs": 1, "groups": np.arange(40) % 8}),
        ("gaussian", 0.5, {"n_jobs": 1, "lam": "cv"}),
        ("gaussian", 0.0, {"n_jobs": 1}),
    ],
)
def test_a_discarded_fit_is_freed_at_once(monkeypatch, family, l1_ratio, options):
    monkeypatch.setattr(limits, "LARGE_GRID_SEARCH", 0)  # so that a search is abandoned midway
    s = study(family, "plain", 0, l1_ratio)
    analyse(s, **options)  # Compiling leaves cycles of its own.
    gc.disable()
    try:
        assert [reference() for reference in analyse(s, **options)] == [None, None]
    finally:
        gc.enable()
