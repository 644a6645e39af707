"""Answers to the spellings of glmnet, lm, scikit-learn and statsmodels."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from lassoinf._core.errors import NotDefined, UnknownArgument
from lassoinf._core.messages import nearest

Function = TypeVar("Function", bound=Callable[..., Any])

ALPHA = (
    "alpha means two things. For glmnet's alpha, the mix of the penalties, use l1_ratio. "
    "For scikit-learn's, their strength, use lam or glmnet_lambda."
)
_PENALTY = (
    "Give the penalty as glmnet_lambda=, or as lam= with a number or a rule, to lassoinf.fit or "
    'to fit.at: for lambda.1se, fit.at("cv_1se").predict(new_data).'
)
_NO_TESTS = (
    "The usual standard errors, tests and intervals for coefficients do not hold after selection, "
    "so there are none. summary_frame() says how each selection survives deletions, "
    "influence().calibrate().pvalues tests the cases, and predict_interval() covers new responses."
)


def _each(answers: dict[str, str]) -> dict[str, str]:
    return {name: answer for names, answer in answers.items() for name in names.split()}


_ARGUMENTS = _each(
    {
        "alpha": ALPHA,
        "nfolds cv K": 'Give the number of folds as folds=, and choose by them with lam="cv".',
        "foldid": 'Give each case\'s fold as folds=, and choose by them with lam="cv".',
        "s lambda lambda_ C": _PENALTY,
        "subset": "Pass only those rows, as data.query(...) or data.loc[...], or use fit.trim().",
        "newx newdata exog": "Pass the new rows first, or as new_data=.",
        "type": 'Use which="mean" for the response, or which="linear" for the link.',
        "sample_weight freq_weights var_weights": "Use weights= in the fit.",
        "random_state": "Use seed=.",
        "L1_wt": "Use l1_ratio=.",
        "offset exposure": 'In a formula, write "y ~ x + offset(log(t))"; fit_xy takes offset=.',
        "intercept fit_intercept": 'In a formula, write "y ~ 0 + x"; fit_xy takes intercept=.',
    }
)
_ATTRIBUTES = _each(
    {
        "coef_ coef coefficients beta": "Use params, in which the intercept comes first.",
        "intercept_ a0": 'Use params["Intercept"].',
        "alpha_ alpha lambda_": "Use lam, or glmnet_lambda for glmnet's scale.",
        "lambda_min lambda_1se lam_min lam_1se": "Use lam_min or lam_1se of loocv() or of cv().",
        "pvalues bse tvalues conf_int cov_params t_test f_test": _NO_TESTS,
        "fit fit_regularized": "lassoinf.fit returns the model fitted already, so leave out "
        ".fit() and go on to summary(). For another penalty, use at().",
        "fitted": "Use fittedvalues.",
        "residuals": "Use resid.",
        "get_prediction": "Use predict() or predict_interval().",
        "score": "Use rsquared, or loocv().deviance for the error of prediction.",
    }
)


def known_arguments(function: Function) -> Function:
    """Refuse any other keyword with an error that names our spelling."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in known:
                close = nearest(name, known, 0.6)
                guess = f"Did you mean {close}=?" if close else f"It takes {', '.join(known)}."
                rate = name == "alpha" and "level" in known
                answer = "Use level=, which is 1 - alpha." if rate else _ARGUMENTS.get(name, guess)
                raise UnknownArgument(f"{function.__name__}() has no argument {name}=. {answer}")
        return function(*args, **keywords)

    return cast(Function, checked)


class Habits:
    """Says what to use in place of another library's attribute."""

    if not TYPE_CHECKING:  # or any misspelling would pass the check

        def __getattr__(self, name: str) -> Any:
            if name in _ATTRIBUTES:
                raise NotDefined(f"A fit has no {name}. {_ATTRIBUTES[name]}")
            # Python's own error, or that of the property which has just failed.
            return object.__getattribute__(self, name)
