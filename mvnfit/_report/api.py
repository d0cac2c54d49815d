"""``report``."""

from typing import Any

from mvnfit._core.typing import Columns, RandomState
from mvnfit._report.context import Context
from mvnfit._report.document import Report
from mvnfit._report.grouped import report_on_groups
from mvnfit._report.groups_in_columns import as_numbers
from mvnfit._report.settings import Settings, Tests
from mvnfit._report.single import report_on_sample
from mvnfit.batch import rows_by
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.nulls._base import NamedNull


def report(
    X: Any,
    *,
    factors: Columns | None = None,
    by: Any = None,
    tests: Tests | None = None,
    null: EllipticalLaw | NamedNull | None = None,
    method: str = "auto",
    n_resamples: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    significance: float = 0.05,
    nan_policy: str = "raise",
    title: str = "Multivariate normality report",
) -> Report:
    """Answer five questions about X, each with a p-value and a sentence.

    Is it normal? Is changing volatility the cause? Is it elliptical? Which law fits best, and does
    it pass? With factors, are the alphas zero?

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, n_features)
        Rows in time order, if they have one. With ``factors``, excess returns.
    factors : str, int or list of them, optional
        Columns of X. The others' residuals on them are tested, and so are their alphas. A column
        of text stands for its groups, whose means are removed; there are then no alphas.
    by : str, int or array-like of shape (n_samples,), optional
        A column of X, or a label for each row. Each group then gets the first answer, with the
        statistics, columns and rows at fault.
    tests : list of tests or of (name, test) pairs, optional
        The tests to list, and to combine into the verdict. By default the verdict is that of
        ``CombinedTest()``, and five more tests are listed.
    null : law, null or None, default=None
        What the first two questions ask about in place of normality. ``WildBootstrap()`` is for
        the alphas alone.
    method : {"auto", "monte_carlo", "sequential"}, default="auto"
        On large data ``"auto"`` draws fewer samples, leaves out costly tests and puts the later
        questions to a part of the data, and says so. ``"monte_carlo"`` spares nothing.
        ``"sequential"`` stops each simulation once its decision is settled.
    n_resamples : int, optional
        The most samples to simulate for a test. By default 1,999, or more if the level needs them.
    random_state : int, Generator, RandomState or None, default=0
        The seed of every test. One that is drawn is recorded.
    n_jobs : int or None, default=None
        joblib workers for the simulations.
    significance : float, default=0.05
        The level of every answer.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` drops rows with a missing value, except that each alpha keeps its asset's rows.
    title : str, default="Multivariate normality report"
        The heading.

    Returns
    -------
    Report
        It prints as text and displays in a notebook. It has ``verdict``, ``pvalue``, ``reject``
        and ``answers``; ``save(path)``; and ``to_html``, ``to_latex``, ``to_json``, ``to_csv`` and
        ``to_dict``. HTML needs the ``report`` extra.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import report
    >>> report(load_iris().data[50:100]).verdict
    'The data are consistent with a multivariate normal law (p = 0...).'
    """
    numbers = as_numbers(X, factors, by)
    settings = Settings.of(
        tests,
        random_state,
        factors=numbers.factors,
        text_factors=numbers.text_factors,
        null=null,
        method=method,
        n_resamples=n_resamples,
        n_jobs=n_jobs,
        significance=significance,
        nan_policy=nan_policy,
    )
    if by is None:
        return report_on_sample(numbers.X, settings, Context(title))
    return report_on_groups(numbers.X, rows_by(numbers.labels), False, settings, Context(title))
