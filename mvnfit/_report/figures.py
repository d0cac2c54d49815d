"""A test's figures, as the report's JSON holds them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mvnfit._core.notices import ignoring
from mvnfit._report.calls import python_of
from mvnfit.exceptions import MissingValuesWarning, ResolutionWarning

Record = dict[str, Any]

_FIGURES = ("statistic", "df", "pvalue", "pvalue_analytic", "method", "reject")


class Fitted(NamedTuple):
    """A fitted test and its figures. ``test`` is None if it was refused, and they then say why."""

    figures: Record
    test: Any = None


def not_run(reason: object) -> Record:
    return dict.fromkeys((*_FIGURES, "n_resamples", "pvalue_is_bound")) | {"error": str(reason)}


def decided(pvalue: float, bound: bool, reject: bool, **more: Any) -> Record:
    """Return the figures of a p-value that no single fitted test gave."""
    figures = {"pvalue": pvalue, "pvalue_is_bound": bound, "reject": reject, "error": None}
    return not_run("") | figures | more


def attempt(fit: Callable[[Any], Any], argument: Any, source: str = "X") -> Fitted:
    """Call ``fit``, which returns a fitted test, and record the figures or the refusal.

    ``source`` is what a user would pass to the test's ``fit`` to repeat them.
    """
    try:
        # The report says once, for all its tests, that gaps or too few resamples are a risk.
        with ignoring(MissingValuesWarning, ResolutionWarning):
            test = fit(argument)
    except ValueError as error:
        return Fitted(not_run(error))
    figures = {name: getattr(test, f"{name}_") for name in _FIGURES} | {
        "n_resamples": 0 if test.null_distribution_ is None else len(test.null_distribution_),
        "pvalue_is_bound": test.pvalue_is_bound_ or test.pvalue_ == 0,
        "error": None,
        "call": f"{python_of(test)}.fit({source})",
    }
    if test.method_ == "sequential" and test.reject_ and test.pvalue_is_bound_:
        figures["stopped_at_level"] = test.significance
    if hasattr(test, "tests"):
        figures["members"] = {name: part.pvalue for name, part in test.subtests_.items()}
    return Fitted(figures, test)


def undecided(figures: Record) -> bool:
    """Whether too few simulated samples, and not the data, are why nothing was rejected."""
    return bool(figures["pvalue_is_bound"] and not figures["reject"])


def passed(figures: Record | None) -> bool:
    return bool(figures and not (figures["error"] or figures["reject"] or undecided(figures)))


def disagree(one: Record, other: Record) -> bool:
    return bool((one["reject"] and passed(other)) or (other["reject"] and passed(one)))
