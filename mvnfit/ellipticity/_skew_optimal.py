"""The test of Babić, Gelbgras, Hallin and Ley (2021) against skew-elliptical alternatives."""

from dataclasses import dataclass

import numpy as np

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.statistic import Setting
from mvnfit._input import parameters as check
from mvnfit.ellipticity._base import SymmetryStatistic, SymmetryTest
from mvnfit.ellipticity._harmonics import AT_CENTRE, directions

_TYLER_STEPS = 2000
_TYLER_USUAL_STEPS = 15


def _tyler_white(samples: Samples) -> tuple[Array, Array]:
    """Rows whitened by Tyler's (1987) shape about the mean, and their squared lengths.

    The lengths average p. An observed sample on which the iteration does not settle gets NaN.
    """
    p, white = samples.n_features, samples.white.copy()
    kept = samples.squared_distances >= AT_CENTRE
    share = (p / kept.sum(axis=-1)).astype(white.dtype)[:, None, None]
    tolerance = 1e-4 if samples.simulated else 1e-11
    active = np.arange(len(samples))
    for _ in range(_TYLER_STEPS):
        rows = white[active]
        units = directions(rows, np.einsum("spn,spn->sn", rows, rows), kept[active])
        shape = share[active] * (units @ transposed(units).copy())
        unsettled = np.abs(shape - np.eye(p)).max(axis=(1, 2)) > tolerance
        active = active[unsettled]
        if not active.size:
            break
        white[active] = np.linalg.inv(np.linalg.cholesky(shape[unsettled])) @ rows[unsettled]
        # Where no shape exists, the rows off a crowded subspace run away from those in it.
        active = active[np.abs(white[active]).max(axis=(1, 2)) < 1e12]
    squares = np.einsum("spn,spn->sn", white, white)
    scale = squares.mean(axis=-1, keepdims=True) / p
    if not samples.simulated:
        scale[active] = scale[np.abs(white).max(axis=(1, 2)) >= 1e12] = np.nan
    return white / np.sqrt(scale)[:, None], squares / scale


class _SkewOptimal(SymmetryStatistic):
    why_not_finite = (
        "Tyler's shape does not exist if too many rows lie in one plane through the mean. Use "
        "shape='covariance'."
    )

    def __init__(self, setting: Setting, t_df: float, tyler: bool) -> None:
        super().__init__(setting, setting.n_features)
        self.t_df, self.tyler = t_df, tyler

    def __call__(self, samples: Samples) -> Array:
        p, nu = samples.n_features, self.t_df
        z, d = _tyler_white(samples) if self.tyler else (samples.white, samples.squared_distances)
        d = d.astype(np.float64)
        g = (nu + p) / (nu + d)  # the t distribution's score for location is g z
        information = np.mean(g * (p - 1 + (nu - d) / (nu + d)), axis=-1, keepdims=True)
        h = 1 - p * g / information
        # The rows sum to zero, so the mean of h adds only rounding.
        weights = (h - h.mean(axis=-1, keepdims=True)).astype(z.dtype)
        central = np.square(z @ weights[..., None], dtype=np.float64).sum(axis=(1, 2))
        return (p * central / np.sum(h * h * d, axis=-1))[:, None]

    def work(self) -> float:
        return super().work() * (_TYLER_USUAL_STEPS / 2 if self.tyler else 1)


@dataclass(eq=False, repr=False, kw_only=True)
class SkewOptimalTest(SymmetryTest):
    """The test of Babić, Gelbgras, Hallin and Ley, against skewness in one direction.

    It compares the mean with a t distribution's estimate of the centre, which agree under
    elliptical symmetry. It has no power against symmetric departures. It is affine invariant, needs
    two columns or more, and row order does not matter. Time is linear in the rows.

    The default ``null`` is :class:`Elliptical`.

    Parameters
    ----------
    df : float, default=4
        Degrees of freedom, above 2, of the t distribution at which the test is most powerful. The
        data need not follow it. The attribute ``df_`` is unrelated: it is the chi-square's degrees
        of freedom, which equal the number of columns.
    shape : {"covariance", "tyler"}, default="covariance"
        The matrix that whitens the rows. Tyler's shape matrix gives the statistic of R's
        ``ellipticalsymmetry``, and takes several times as long.

    See Also
    --------
    EllipticityTest : Combines tests of elliptical symmetry into one verdict.
    SchottTest : Looks for fourth moments that differ by direction.

    References
    ----------
    .. [1] Babić, S., Gelbgras, L., Hallin, M. and Ley, C. (2021). Optimal tests for elliptical
       symmetry: specified and unspecified location. Bernoulli; arXiv:1911.08171.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import SkewOptimalTest
    >>> test = SkewOptimalTest(shape="tyler").fit(load_iris().data[:50])
    >>> round(test.statistic_, 3), test.df_, test.reject_
    (5.478, 4, False)
    """

    df: float = 4
    shape: str = "covariance"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_between("df", self.df, 2)
        check.check_choice("shape", self.shape, ("covariance", "tyler"))

    def _statistic(self, setting: Setting) -> SymmetryStatistic:
        return _SkewOptimal(setting, float(self.df), self.shape == "tyler")
