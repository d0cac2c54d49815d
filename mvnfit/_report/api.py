"""``report``."""

from typing import Any

from mvnfit._core.typing import Columns, RandomState
from mvnfit._report.context import Context
from mvnfit._report.document import Report
from mvnfit._report.grouped import report_on_groups
from mvnfit._report.reading import read
from mvnfit._report.settings import Tests
from mvnfit._report.single import report_on_sample


def report(
    X: Any,
    *,
    kind: str = "auto",
    factors: Columns | None = None,
    weights: Any = None,
    covariates: Columns | None = None,
    clusters: Any = None,
    by: Any = None,
    tests: Tests | None = None,
    null: Any = None,
    method: str = "auto",
    n_resamples: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    significance: float = 0.05,
    nan_policy: str = "raise",
    title: str = "Multivariate normality report",
) -> Report:
    """Say whether X is multivariate normal, how far from it, where, and what to do next.

    For returns, it goes on to changing volatility, the best distribution and, with factors, the
    alphas. For measurements, it looks for the cause of a rejection, and says whether that matters
    for a MANOVA or a covariance model. Rating scales, rounded values and tables with more columns
    than rows then get their own tests, unless you give ``tests`` or ``null``.

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, n_features)
        Rows in time order, if they have one. With ``factors``, excess returns. Among
        measurements, columns of text are not tested, but are tried as groups.
    kind : {"auto", "returns", "measurements"}, default="auto"
        What the table holds. ``"auto"`` takes it as returns, unless most columns are never
        negative or undated rows have labels. The report states its guess.
    factors : str, int or list of them, optional
        Columns of X. The others' residuals on them are tested, and so are their alphas. Among
        measurements, or if any is text, they are ``covariates``.
    weights : array-like of shape (n_assets,) or dict, optional
        For returns, the portfolio whose value at risk is tested. By default, equal weights.
    covariates : str, int or list of them, optional
        Columns of X to regress out, with no test of alphas. A column of text or categories stands
        for its groups, whose means are removed, and several such columns are crossed.
    clusters : str, int, list of them, or array-like of shape (n_samples,), optional
        Columns of X, or a label for each row, that name many small groups such as patients.
    by : str, int, list of them, or array-like of shape (n_samples,), optional
        Columns of X, or a label for each row. Each group then gets the first answer, with the
        statistics, columns and rows at fault. For measurements, their covariances are compared.
    tests : list of tests or of (name, test) pairs, optional
        The tests to list, and to combine into the verdict. By default the verdict is that of
        ``CombinedTest()``, and five more tests are listed.
    null : distribution, null or None, default=None
        What the first two questions ask about in place of normality: anything that a test takes as
        its ``null``. ``WildBootstrap()`` is for the alphas alone.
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
    nan_policy : {"raise", "omit", "impute"}, default="raise"
        ``"omit"`` drops rows with a missing value, except that each alpha keeps its asset's rows.
        With ``"impute"`` the verdict uses all rows, and the other answers use the complete ones.
    title : str, default="Multivariate normality report"
        The heading.

    Returns
    -------
    Report
        It prints as text and displays in a notebook. It has ``verdict``, ``pvalue``, ``reject``,
        ``answers`` and a ``sentence`` for a paper; ``save(path)``; and ``to_html``, ``to_latex``,
        ``to_json``, ``to_csv`` and ``to_dict``. HTML needs the ``report`` extra.

    See Also
    --------
    CombinedTest : The test behind the verdict.
    EllipticityTest : The test of elliptical symmetry.
    compare_laws : Fits and tests several distributions.
    AlphaTest : The test of the alphas.

    References
    ----------
    Mardia, K. V. (1970). Measures of multivariate skewness and kurtosis with applications.
    Biometrika 57, 519-530.

    Gibbons, M. R., Ross, S. A. and Shanken, J. (1989). A test of the efficiency of a given
    portfolio. Econometrica 57, 1121-1152.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import report
    >>> report(load_iris().data[100:]).verdict
    'The data are consistent with a multivariate normal distribution, allowing for rounding (...).'
    """
    given = {"factors": factors, "covariates": covariates, "clusters": clusters, "by": by}
    X, settings, groups = read(
        X,
        kind,
        given | {"weights": weights},
        tests=tests,
        random_state=random_state,
        null=null,
        method=method,
        n_resamples=n_resamples,
        n_jobs=n_jobs,
        significance=significance,
        nan_policy=nan_policy,
    )
    if groups is None:
        return report_on_sample(X, settings, Context(title))
    return report_on_groups(X, groups, False, settings, Context(title))
