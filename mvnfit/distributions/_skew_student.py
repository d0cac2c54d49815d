"""The generalized hyperbolic skew t distribution."""

import copy
from typing import Self

import numpy as np
from scipy import special

from mvnfit._core.notices import collected, warn
from mvnfit._core.samples import diagonals, transposed, unit_diagonal
from mvnfit._core.typing import Array, Label, Mask
from mvnfit.distributions._density import LOOK_FOR_TIES
from mvnfit.distributions._skew_student_fit import fit_skew_t, log_density
from mvnfit.distributions._special import (
    SMALLEST_TAIL,
    inverse_root,
    spherical_t_to_normal,
    squared_norms,
)
from mvnfit.distributions._stacked import Parameters, StackedDistribution
from mvnfit.distributions._student import LEAST_DF, StudentT
from mvnfit.exceptions import FitWarning


class SkewStudentT(StackedDistribution):
    """The generalized hyperbolic skew t distribution: wild periods also shift the mean.

    A row is ``location + W * skew + sqrt(W) * Z``, where Z is normal with covariance ``scatter``,
    and ``df / W`` is chi-square on ``df`` degrees of freedom. It suits portfolios that fall
    together when volatility is high. ``fit`` maximizes the likelihood.

    Attributes
    ----------
    location_, skew_ : ndarray of shape (n_features,)
        The mean is ``location_ + skew_ * df_ / (df_ - 2)``.
    scatter_ : ndarray of shape (n_features, n_features)
    df_ : float
        From 2.05 to 1,000. Along the skew, the variance is finite only if it is above 4.
    n_parameters_ : int

    See Also
    --------
    StudentT : The special case with no skew.
    StudentTCopula : Tails and a skew for each column.

    References
    ----------
    Aas, K. and Haff, I. H. (2006). The generalized hyperbolic skew Student's t-distribution.
    *Journal of Financial Econometrics* 4, 275-309.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import SkewStudentT
    >>> rng = np.random.default_rng(0)
    >>> W = 6 / rng.chisquare(6, size=(20_000, 1))
    >>> X = W * [-0.5, 0.2] + np.sqrt(W) * rng.standard_normal((20_000, 2))
    >>> fitted = SkewStudentT().fit(X)
    >>> round(fitted.df_), fitted.skew_.round(1)
    (6, array([-0.5,  0.2]))
    """

    def describe(self) -> str:
        """Name the distribution in summaries and reports."""
        return "a generalized hyperbolic skew t distribution"

    def _estimate(self, stack: Array) -> tuple[Parameters, Mask]:
        return fit_skew_t(stack)

    def _store(self, parameters: Parameters, labels: list[Label]) -> None:
        location, skew, scatter, df = parameters
        self.location_, self.skew_, self.scatter_ = location.ravel(), skew.ravel(), scatter[0]
        self.df_, p = df.item(), len(labels)
        self.n_parameters_ = p * (p + 5) // 2 + 1
        if self.df_ < LEAST_DF + 1e-3:
            warn(
                f"The fit of {self!r} ended at df={LEAST_DF}, the end of its range, where the "
                "likelihood may have no maximum. The other estimates are then biased too. "
                f"{LOOK_FOR_TIES}",
                FitWarning,
            )
        # The variance along the skew is about 2 / df times its squared length from W, and 1 from Z.
        if 2 * squared_norms(_whitening(scatter)[0] @ skew).item() > 20 * self.df_:
            warn(
                f"The fit of {self!r} ended with a scatter that is nearly singular along the skew, "
                "so its estimates mean little. X has too few rows, or is more skewed than its "
                "tails allow. Try StudentT() or StudentTCopula(skewed=True).",
                FitWarning,
            )

    @property
    def _parameters(self) -> Parameters:
        location, skew = self.location_[None, :, None], self.skew_[None, :, None]
        return location, skew, self.scatter_[None], np.full((1, 1, 1), self.df_)

    def _simulated_as(self, question: str, rows: Array) -> Self:
        """Shrink the fit towards the symmetric t, as James and Stein would.

        In a short sample most of the fitted skew is noise, and a test that simulated it would
        reject too often. Noise alone adds about p / 2 to the log-likelihood.
        """
        with collected():
            plain = StudentT()._refitted(rows)
            gain = 2 * (self._log_likelihood(rows) - plain._log_likelihood(rows))
        noise, source = rows.shape[1] / max(gain, rows.shape[1]), copy.copy(self)
        source.skew_ = (1 - noise) * self.skew_
        source.location_ = (1 - noise) * self.location_ + noise * plain.location_
        source.scatter_ = (1 - noise) * self.scatter_ + noise * plain.scatter_
        source.df_ = max(1 / ((1 - noise) / self.df_ + noise / plain.df_), LEAST_DF)
        return source

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...], *, exact: bool) -> Array:
        location, skew, scatter, df = self._parameters
        normal = np.linalg.inv(_whitening(scatter)[0]) @ rng.standard_normal(shape)
        variances = df / rng.chisquare(self.df_, (shape[0], 1, shape[2]))
        return location + variances * skew + np.sqrt(variances) * normal

    def _log_densities(self, stack: Array, parameters: Parameters) -> Array:
        location, skew, scatter, df = parameters
        whitening, log_determinant = _whitening(scatter)
        return log_density(whitening @ (stack - location), whitening @ skew, df) + log_determinant

    def _scores(self, stack: Array, parameters: Parameters, *, exact: bool) -> Array:
        """Map the part across the skew, which is a spherical t, and then the part along it."""
        (location, skew, scatter, df), p = parameters, stack.shape[1]
        whitening = _whitening(scatter)[0]
        white, skew = whitening @ (stack - location), whitening @ skew + 1e-100
        length = np.sqrt(squared_norms(skew))
        axis = skew / length
        along = transposed(axis) @ white
        across = white - axis * along
        # Given the part across, W is this multiple of the W of a t with more degrees of freedom.
        more = df + p - 1
        root = np.sqrt((df + squared_norms(across)) / more)
        scores = axis * _scores_along(along / root, length * root, more, 128 if exact else 24)
        return scores + (spherical_t_to_normal(across, df, p - 1, exact=exact) if p > 1 else 0)


def _whitening(scatter: Array) -> tuple[Array, Array]:
    """Return a whitening that no order or unit of the columns changes, and its log determinant."""
    scale = np.sqrt(diagonals(scatter))[:, None]
    root, log_determinant = inverse_root(unit_diagonal(scatter))
    return root / scale, log_determinant - np.log(scale).sum(axis=-1, keepdims=True)


def _scores_along(y: Array, skew: Array, df: Array, n_nodes: int) -> Array:
    """Return the normal scores of one skew t column, by integrating over log W.

    The nodes span the likely values of W, and reach on past the value that is likeliest given y.
    """
    likeliest = 2 * (df + y * y) / (df + np.sqrt(df * df + 4 * skew * skew * (df + y * y)))
    first = np.minimum(np.log(likeliest), 0) - np.log1p(np.sqrt(40 / df) + 10 / df)
    last = np.maximum(np.log(likeliest), 0) + np.sqrt(30 / df) + 12 / df
    signs, tail, total = np.where(y < skew, -1, 1), np.zeros_like(y), np.zeros_like(y)
    for share in np.linspace(0, 1, n_nodes):
        logs = first + share * (last - first)
        roots = np.exp(logs / 2)
        weights = np.exp(df / 2 * (1 - logs - 1 / (roots * roots)))
        tail += weights * special.ndtr(signs * (skew * roots - y / roots))
        total += weights
    return -signs * special.ndtri(np.clip(tail / (total + 1e-300), SMALLEST_TAIL, 1 - 1e-16))
