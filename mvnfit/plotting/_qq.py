"""The chi-square Q-Q plot of squared Mahalanobis distances."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from mvnfit._core.random import as_seed
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.runner import Runner, runner
from mvnfit._engine.simulation import Sampler, simulate
from mvnfit._input.data import Data
from mvnfit._input.labels import row_names
from mvnfit.base import BaseTest
from mvnfit.diagnostics import MahalanobisOutliers
from mvnfit.distributions._base import is_family
from mvnfit.nulls._independent import RowSampler
from mvnfit.plotting import _base as base


def _ordered_distances(samples: Samples, ranks: Array) -> Array:
    return np.sort(samples.squared_distances, axis=-1)[:, ranks]


def _sampler(driver: Runner, data: Data) -> Sampler:
    if driver.null.needs_whole_series or driver.null.law._is_stand_in:
        return driver.null.sampler(driver.plan(data).statistic, data.samples)
    law = driver.null.law
    if is_family(law):
        law = law._fitted_to(data.samples)._with()
    factors = None if data.factors is None else data.factors[None]
    return RowSampler(law, data.n_samples, data.n_features, np.float64, factors)


def _quantiles(ranks: Array, n: int, p: int) -> Array:
    return special.chdtri(p, (n - ranks - 0.5) / n)


@dataclass(eq=False, repr=False, kw_only=True)
class ChiSquareQQDisplay(base.Display):
    """Ordered squared distances against chi-square quantiles, in a simulated envelope.

    The envelope holds 95% of null samples at each point, so a few points fall outside by chance.
    A row is an outlier if it lies beyond the largest distance of 95% of null samples; the five
    furthest are labelled. Long samples are thinned between the tails.

    Parameters
    ----------
    quantiles, distances : ndarray of shape (n_points,)
    envelope : ndarray of shape (3, n_points), or None
        The lower bound, median and upper bound.
    cutoff : float
        The squared distance beyond which a row is an outlier.
    labels : dict of int to str
        Names for some of the points, by their position.
    envelope_label : str

    See Also
    --------
    MahalanobisOutliers : Flags rows that lie far from the centre.
    ProbabilityPlotDisplay : Draws a normal probability plot of each column.

    References
    ----------
    .. [1] Wilk, M. B. and Gnanadesikan, R. (1968). Probability plotting methods for the analysis of
       data. Biometrika 55, 1-17.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import ChiSquareQQDisplay
    >>> X = np.random.default_rng(0).standard_normal((100, 3))
    >>> X[7] = 6
    >>> list(ChiSquareQQDisplay.from_data(X).labels.values())
    ['7']
    """

    quantiles: Array
    distances: Array
    envelope: Array | None
    cutoff: float
    labels: Mapping[int, str]
    envelope_label: str = "95% envelope"

    @classmethod
    def from_estimator(cls, estimator: Any, X: Any, y: Any = None, *, ax: Any = None) -> Self:
        """Plot X against the ``null`` of a fitted test, and return the display.

        The test's ``factors`` are regressed out first. If the null's shape is fitted, the envelope
        is that of the distribution which fits X best, and so errs on the wide side.

        Parameters
        ----------
        estimator : test or MahalanobisOutliers
            Fitted; it may be the last step of a Pipeline. ``MahalanobisOutliers`` gives its own
            distances and cut-off, and no envelope.
        X : array-like of shape (n_samples, n_features)
            The data to plot.
        y : array-like, optional
            The ``y`` that the test was fitted with, if any.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        last = base.last_step(estimator)
        if not isinstance(last, MahalanobisOutliers):
            return cls._of(*base.tested_data(estimator, X, y)).plot(ax)
        distances = last.mahalanobis(base.as_seen_by_last_step(estimator, X))
        index = X.index if hasattr(X, "iloc") else None
        return cls._build(distances, index, last.n_features_in_, None, last.cutoff_).plot(ax)

    @classmethod
    def from_data(cls, X: Any, *, nan_policy: str = "raise", ax: Any = None) -> Self:
        """Plot X against the normal distribution without a test, and return the display.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data to plot.
        nan_policy : {"raise", "omit"}, default="raise"
            ``"omit"`` drops rows with a missing value.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        return cls._of(BaseTest(), base.plain_data(X, nan_policy)).plot(ax)

    @classmethod
    def _of(cls, test: BaseTest, data: Data) -> Self:
        driver = runner(test, as_fitted=hasattr(test, "pvalue_"))
        test, n, p = driver.test, data.n_samples, data.n_features
        simulated = simulate(
            partial(_ordered_distances, ranks=base.thinned_ranks(n)),
            _sampler(driver, data),
            int(np.clip(5e7 / (n * p), 39, 999)),
            seed=as_seed(test.random_state),
            n_jobs=test.n_jobs,
        )
        envelope = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0, method="weibull")
        cutoff = float(np.quantile(simulated[:, -1], 0.95, method="weibull"))
        distances = np.full(len(data.table.values), np.nan)
        distances[slice(None) if data.complete is None else data.complete] = (
            data.samples.squared_distances[0]
        )
        display = cls._build(distances, data.table.index, p, envelope, cutoff)
        if driver.null.allows_any_distances:
            display.envelope_label += " of the normal distribution"
        return display

    @classmethod
    def _build(
        cls, distances: Array, index: Any, p: int, envelope: Array | None, cutoff: float
    ) -> Self:
        n = np.count_nonzero(~np.isnan(distances))
        ranks = base.thinned_ranks(int(n))
        rows = np.argsort(distances)[ranks]
        far = np.flatnonzero(distances[rows] > cutoff)[-base.MOST_LABELS :]
        return cls(
            quantiles=_quantiles(ranks, int(n), p),
            distances=distances[rows],
            envelope=envelope,
            cutoff=cutoff,
            labels=dict(zip(far.tolist(), row_names(index, rows[far]), strict=True)),
        )

    def _draw(self, ax: Any) -> None:
        x, y = self.quantiles, self.distances
        if self.envelope is None:
            ax.plot(x, x, color=base.REFERENCE, lw=1, label="Chi-square distribution")
        else:
            low, median, high = self.envelope
            ax.fill_between(x, low, high, color=base.BAND, label=self.envelope_label)
            ax.plot(x, median, color=base.REFERENCE, lw=1)
        far = y > self.cutoff
        base.scatter(ax, x[~far], y[~far], s=14, zorder=3)
        if far.any():
            base.scatter(ax, x[far], y[far], s=14, color=base.ALERT, label="Outliers", zorder=3)
        if y[-1] > 6 * x[-1]:  # a log scale keeps the other rows visible
            ax.set_yscale("log")
            ax.set_ylim(max(min(x[0], y[0]), x[-1] / 100) / 1.2, 2 * y[-1])
        named = list(self.labels)
        base.label_points(
            ax, x[named], y[named], list(self.labels.values()), np.column_stack([x, y])
        )
        ax.set(xlabel="Chi-square quantile", ylabel="Squared Mahalanobis distance")
        ax.legend(frameon=False, loc="upper left")
