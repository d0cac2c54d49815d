"""Little's (1988) test that values are missing completely at random."""

from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.needs import Needs
from mvnfit._engine.null import Null
from mvnfit._engine.procedure import Procedure
from mvnfit._engine.ranks import Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._math.incomplete import Gaps
from mvnfit._math.tails import chi2_logsf
from mvnfit.base import BaseTest
from mvnfit.exceptions import IncompatibleError
from mvnfit.nulls._base import NamedNull
from mvnfit.nulls._imputed import MOST_STEPS, Completed, ImputingRunner

_TOLERANCE = 1e-4


class _Little(Statistic):
    """It reads only the values outside the gaps."""

    invariance = "columns"
    cacheable = False

    def __init__(self, setting: Setting, gaps: Gaps) -> None:
        super().__init__(setting)
        patterns, which = np.unique(gaps.missing, axis=1, return_inverse=True)
        self.gaps, self.which, self.df = gaps, which.ravel(), int((~patterns).sum()) - len(patterns)
        self.parts = [Part(None, self.df)]

    def __call__(self, samples: Samples) -> Array:
        if not self.df:
            return np.zeros((len(samples), 1))
        values, counts = samples.standardized, np.bincount(self.which)
        fit = self.gaps.fit(values, _TOLERANCE, MOST_STEPS)
        sums = np.add.reduceat(values[..., self.which.argsort()], counts.cumsum() - counts, axis=-1)
        precision = np.linalg.inv(fit.covariance)
        means = self.gaps.expect((sums / counts)[..., self.which] - fit.coefficients, precision)[0]
        return (precision @ means * means).sum(axis=(1, 2))[:, None]

    def log_pvalues(self, values: Array) -> Array:
        return chi2_logsf(values, self.df) if self.df else np.zeros_like(values)

    def analytic_holds(self) -> bool:
        return not self.df

    def work(self) -> float:
        return 40 * super().work()


@dataclass(frozen=True, eq=False)
class _Shuffles:
    values: Array
    n_samples: int
    n_features: int

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        orders = rng.random((size, self.n_samples)).argsort()
        return Samples(np.ascontiguousarray(self.values[:, orders].swapaxes(0, 1)))


class CompletelyAtRandom(NamedNull):
    """The rows of a completed table are shuffled, and the gaps stay where they were."""

    serves = ("fit",)
    cacheable = False
    admits_closed_form = True

    def in_words(self, subject: str) -> str:
        return "whether a value is missing does not depend on any value in its row"

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        return _Shuffles(sample.standardized[0], sample.n_samples, sample.n_features)


class _LittleRunner(ImputingRunner):
    def require_supported(self) -> None:
        for name, value in {"null": None, "factors": None, "nan_policy": "impute"}.items():
            if not np.array_equal(getattr(self.test, name), value):  # type: ignore[arg-type]
                raise IncompatibleError(
                    f"LittleMCARTest compares the gaps of all columns, so {name} must be "
                    f"{value!r}. Leave it out, and run this test on its own.",
                    parameter=name,
                )

    def null_for(self, data: Completed) -> Null:
        return self.null

    def plan_shape(self, n_samples: int, n_features: int, n_factors: int) -> Procedure:
        raise IncompatibleError(
            "LittleMCARTest is about gaps, and simulated samples have none. To find its power, "
            "fit it to samples of your own."
        )


@dataclass(eq=False, repr=False, kw_only=True)
class LittleMCARTest(BaseTest):
    """Little's test that values are missing completely at random (MCAR).

    Rows are grouped by which values they lack, and each group's means are compared with the
    estimates from all rows. If it rejects, the complete rows are not a random sample, so dropping
    the others biases results. It compares only means, and no test can tell whether a value is
    missing because of that value itself. It takes no ``null`` or ``factors``.

    The simulated p-value completes the table once, shuffles its rows and puts the gaps back.
    ``pvalue_analytic_`` is Little's chi-square, which is too large when most groups are small.

    Parameters
    ----------
    nan_policy : {"impute"}, default="impute"
        All rows that have a value are used.

    Attributes
    ----------
    n_patterns_ : int
        The number of groups, complete rows included.

    See Also
    --------
    CombinedTest : With ``nan_policy="impute"``, tests normality without assuming MCAR.

    References
    ----------
    .. [1] Little, R. J. A. (1988). A test of missing completely at random for multivariate data
       with missing values. Journal of the American Statistical Association 83, 1198-1202.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import LittleMCARTest
    >>> X = np.random.default_rng(0).normal(size=(100, 3))
    >>> X[X[:, 0] > 0.5, 1] = np.nan
    >>> test = LittleMCARTest(n_resamples=999).fit(X)
    >>> test.df_, test.reject_
    (2, True)
    """

    nan_policy: str = "impute"

    _runner_class = _LittleRunner

    def _null(self) -> Null:
        return CompletelyAtRandom()

    def _needs(self) -> Needs:
        return Needs(labels=True)

    def _build(self, setting: Setting, data: Data) -> Statistic:
        gaps = data.gaps if isinstance(data, Completed) else Gaps(np.isnan(data.values))
        return _Little(setting, gaps)

    def _store_details(self, outcome: Outcome) -> None:
        data, statistic = outcome.data, outcome.procedure.statistic
        assert isinstance(statistic, _Little)
        self.n_patterns_ = int(statistic.which.max()) + 1
        self._n_imputed, self._tied = 0, []
        # Each column's sum over the rows that lack another, as a z score.
        missing = statistic.gaps.missing.astype(np.float64)
        known, z = 1 - missing, data.samples.standardized[0]
        n, lacking = known.sum(axis=1), missing @ known.T
        sums = missing @ ((z - ((z * known).sum(axis=1) / n)[:, None]) * known).T
        scores = sums / np.sqrt(np.maximum(lacking * (1 - lacking / n), 1))
        i, j = divmod(int(np.abs(scores).argmax()), data.n_features)
        self._clearest = data.labels[i], data.labels[j], "high" if scores[i, j] > 0 else "low"

    def _notes(self) -> list[str]:
        if not self.df_:
            return ["No row has both values and gaps, so there is nothing to test."]
        if not self.reject_:
            return [
                f"The means of the {self.n_patterns_} patterns of gaps agree, but their spreads "
                "may still differ. nan_policy='impute' needs neither to agree, and keeps all rows."
            ]
        return [
            "Most clearly, column {!r} is missing where column {!r} is {}.".format(*self._clearest),
            "Dropping incomplete rows could bias results. To test the normality of continuous "
            "columns on all rows, use CombinedTest(nan_policy='impute').",
        ]
