"""How often a test rejects: falsely under the null, and rightly under an alternative."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mvnfit._core.random import as_seed
from mvnfit._core.typing import RandomState
from mvnfit._engine.procedure import MAX_RESAMPLES
from mvnfit._engine.runner import runner
from mvnfit._input import parameters as check
from mvnfit._output.table import ResultTable
from mvnfit._parallel.progress import progress_bar
from mvnfit._parallel.relay import once_each
from mvnfit.base import BaseTest
from mvnfit.distributions._base import EllipticalLaw
from mvnfit.exceptions import LimitError, ParameterError
from mvnfit.study._study import Study, TrueModel, UserSampler
from mvnfit.study._unnamed import for_unnamed_columns

_MAX_VALUES = 100_000_000  # in one sample, of which a test holds a few copies
_MAX_SIZES = 10_000


class PowerResult(NamedTuple):
    """The result of :func:`power`: numbers for one sample size, arrays for several.

    Attributes
    ----------
    n_samples, power, standard_error : number or ndarray
    """

    n_samples: Any
    power: Any
    standard_error: Any

    def to_table(self) -> ResultTable:
        """A row for each size: a dict of arrays for pandas or polars, with ``to_latex()``."""
        return ResultTable({name: np.atleast_1d(value) for name, value in self._asdict().items()})

    def _repr_html_(self) -> str:
        return self.to_table()._repr_html_()


def power(
    test: BaseTest,
    alternative: EllipticalLaw | UserSampler,
    *,
    n_samples: int | Sequence[int],
    n_features: int,
    covariance: ArrayLike | None = None,
    alphas: ArrayLike = 0.0,
    betas: ArrayLike = 1.0,
    factor_sharpe: ArrayLike = 0.15,
    n_repeats: int = 2000,
    refit_null: bool = False,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
) -> PowerResult:
    """The share of samples from ``alternative`` that ``test`` rejects at its ``significance``.

    Parameters
    ----------
    test : BaseTest
        Any test, or a Pipeline in a :class:`PipelineTest`. It is not changed. Simulated columns
        have no names, so a ``reference`` must be a position among the tested columns.
    alternative : distribution or callable
        The true distribution: an elliptical one with its shape given, any that is fitted, or a
        frozen SciPy one. Or ``sampler(n_samples, n_features, rng)``, which returns one sample of
        shape (n_samples, n_features) drawn with the Generator ``rng``.
    n_samples : int or sequence of int
    n_features : int
        Tested columns; factors come on top. One sample may have 100 million values.
    covariance : array-like of shape (n_features, n_features), optional
        The draws are multiplied by its Cholesky factor. With factors, this is the covariance of the
        residuals. By default an elliptical distribution has the identity.
    alphas, betas, factor_sharpe : float or array-like
        The true model when the test has factors: assets = alphas + betas @ factors + draws. Their
        shapes are (n_features,), (n_features, n_factors) and (n_factors,). There are as many
        factors as the test and its steps list; a pricing test with none gets one for each item of
        ``factor_sharpe``. Factors are uncorrelated, with unit variance and mean ``factor_sharpe``.
        They are normal and independent of the draws, except that they share an elliptical
        distribution when a pricing test's ``elliptical`` is not ``"residuals"``.
    n_repeats : int, default=2000
        Samples to draw at each size.
    refit_null : bool, default=False
        Matters where the simulated null depends on the sample, through its correlation or its
        factors. False shares ``test.n_resamples`` draws among the nulls of 20 samples and pools
        them. True simulates each sample's own null as ``fit`` does, at ``n_repeats`` times the
        cost; use it with few resamples to check the level in small samples. A null made
        of the sample's own rows, such as :class:`WildBootstrap`, is never pooled: False then gives
        each sample about 20 / ``significance`` draws, which costs a little power.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the samples and the nulls; the test's own is not used.
    n_jobs : int or None

    Returns
    -------
    PowerResult
        A named tuple of ``n_samples``, ``power`` and ``standard_error``. The error includes that
        of the simulated null which the samples share. ``to_table()`` gives a table.

    See Also
    --------
    BaseTest, BaseNull, BaseDistribution : Parts of your own, which this function can check.

    References
    ----------
    Richardson, M. and Smith, T. (1993). A test for multivariate normality in stock returns.
    *Journal of Business* 66, 295-321.

    Examples
    --------
    >>> from mvnfit import MardiaTest, StudentT, power
    >>> result = power(MardiaTest(), StudentT(df=8), n_samples=[25, 400], n_features=3)
    >>> bool(result.power[0] < 0.5 < 0.95 < result.power[1])
    True
    """
    test, in_x = for_unnamed_columns(test)
    driver = runner(test)
    if not np.size(factor_sharpe):
        raise ParameterError(
            "factor_sharpe is empty. Give one Sharpe ratio, or one for each factor."
        )
    sizes = _sizes(n_samples)
    check.check_integer("n_features", n_features, 1)
    width = int(n_features) + len(driver.factors) + in_x
    if max(sizes) * width > _MAX_VALUES:
        raise LimitError(
            f"A sample of {max(sizes):,} rows and {width:,} columns has more than {_MAX_VALUES:,} "
            "values, the most that power simulates. Use a smaller n_samples or n_features."
        )
    check.check_integer("n_repeats", n_repeats, 1, MAX_RESAMPLES)
    check.check_flag("refit_null", refit_null)
    check.check_n_jobs(n_jobs)
    model = TrueModel.of(
        test, alternative, n_features, covariance, alphas, betas, factor_sharpe, in_x
    )
    seed = as_seed(random_state)
    studies = [Study.plan(test, replace(model, n_samples=size), seed) for size in sizes]
    for study in studies:
        driver.require_reach(study.procedure)
    level, (rates, errors) = driver.test.significance, np.empty((2, len(studies)))
    with once_each(), progress_bar(len(studies), "size") as advance:
        for i, study in enumerate(studies):
            rates[i], errors[i] = study.rejection_rate(level, n_repeats, refit_null, n_jobs)
            advance(1)
    if np.ndim(n_samples) == 0:
        return PowerResult(sizes[0], float(rates[0]), float(errors[0]))
    return PowerResult(np.array(sizes), rates, errors)


def _sizes(n_samples: Any) -> list[int]:
    if isinstance(n_samples, Sequence) and n_samples[_MAX_SIZES : _MAX_SIZES + 1]:
        raise LimitError(f"n_samples lists more than {_MAX_SIZES:,} sizes. Give fewer.")
    sizes = np.atleast_1d(np.array(n_samples, dtype=object)).tolist() or [n_samples]
    for size in sizes:
        check.check_integer("n_samples", size, 1)
    return [int(size) for size in sizes]
