"""Exact case-influence diagnostics for the Lasso, without refitting."""

from lassoinf._errors import LassoInfError, LassoInfWarning

__all__ = ["LassoInfError", "LassoInfWarning"]
