"""Doornik and Hansen's (2008) omnibus test on the skewness and kurtosis of decorrelated columns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input.data import Data
from mvnfit._math.tails import chi2_logsf
from mvnfit._math.univariate import skewness_kurtosis, skewness_z
from mvnfit.base import BaseTest
from mvnfit.nulls._as_normal import as_normal


def _decorrelated(samples: Samples, blocks: list[slice]) -> Iterator[Samples]:
    """Multiply the standardized columns by the symmetric inverse root of their correlations."""
    if samples.n_features == 1:
        yield samples
        return
    # With the Cholesky factor U S V', that is U V' times the white columns: no small singular
    # value is inverted, so nearly collinear columns lose no digits.
    u, _, vt = np.linalg.svd(samples.cholesky)
    rotation = (u @ vt).astype(samples.values.dtype, copy=False)
    for block in blocks:
        yield Samples.of_white(rotation[:, block] @ samples.white)


def _kurtosis_z_given_skewness(b1: Array, b2: Array, n: float) -> Array:
    """Wilson and Hilferty's normal score of b2 - 1 - b1, taken as gamma given b1."""
    common = (n + 5) * (n + 7) / (6 * (n - 3) * (n + 1) * (n * n + 15 * n - 4))
    shape = common * ((n - 2) * (n * n + 27 * n - 70) + b1 * (n - 7) * (n * n + 2 * n - 5))
    gamma = common / 2 * (n**3 + 37 * n * n + 11 * n - 313) * (b2 - 1 - b1)
    return (np.cbrt(gamma / shape) - 1 + 1 / (9 * shape)) * np.sqrt(9 * shape)


class _DoornikHansen(Statistic):
    invariance = "decorrelated"
    aspect = "decorrelated columns"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.parts = [Part(None, 2 * setting.n_features, setting.mapped_tail)]

    def __call__(self, samples: Samples) -> Array:
        n, setting = samples.n_samples, self.setting
        blocks = samples.column_blocks() if setting.is_normal else [slice(None)]  # a map needs all
        parts = (as_normal(x, setting, by_column=True) for x in _decorrelated(samples, blocks))
        root_b1, b2 = np.concatenate([skewness_kurtosis(part) for part in parts], axis=-1)
        z1, z2 = skewness_z(root_b1, n), _kurtosis_z_given_skewness(root_b1**2, b2, n)
        return (z1 * z1 + z2 * z2).sum(axis=-1, keepdims=True)

    def log_pvalues(self, values: Array) -> Array:
        return chi2_logsf(values, 2 * self.setting.n_features)

    def analytic_holds(self) -> bool:
        setting = self.setting
        return setting.n_samples >= max(5000, 100 * (setting.n_features + setting.n_factors))

    def work(self) -> float:
        p = self.setting.n_features
        return 1.2 * super().work() + 15 * p * p


@dataclass(eq=False, repr=False, kw_only=True)
class DoornikHansenTest(BaseTest):
    """Doornik and Hansen's omnibus test of multivariate normality.

    The columns are decorrelated, and the squared normal scores of each one's skewness and kurtosis
    are summed: about chi-square on 2p degrees of freedom. Units, location and the order of rows or
    columns do not matter. Other linear maps, whitening included, change the statistic, but under
    normality not its distribution, so the simulated p-value is exact. Under another ``null`` each
    decorrelated column is first mapped from that distribution to the normal one. It needs 8 rows.

    See Also
    --------
    MardiaTest : Tests multivariate skewness and kurtosis.
    DAgostinoTest : Tests the skewness and kurtosis of each column.

    References
    ----------
    .. [1] Doornik, J. A. and Hansen, H. (2008). An omnibus test for univariate and multivariate
       normality. Oxford Bulletin of Economics and Statistics 70, 927-939.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import DoornikHansenTest
    >>> test = DoornikHansenTest().fit(load_iris().data[:50])
    >>> round(test.statistic_, 4), test.df_, test.reject_
    (24.4145, 8, True)
    """

    def _min_samples(self, n_features: int, n_factors: int) -> int:
        return max(8, super()._min_samples(n_features, n_factors))

    def _build(self, setting: Setting, data: Data) -> Statistic:
        return _DoornikHansen(setting)
