"""The base class of a user's null hypothesis, and what fits one to the engine."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from sklearn.base import BaseEstimator, clone

from mvnfit._core.contract import broken, called, checked_array, not_defined, require_seeded
from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.null import Null, checked_questions
from mvnfit._engine.simulation import Sampler
from mvnfit._engine.statistic import Statistic
from mvnfit.distributions._distribution import tested_rows
from mvnfit.distributions._normal import StandIn


class BaseNull(BaseEstimator):
    """Base class of null hypotheses. Subclass it, and define ``describe`` and ``draw``.

    An instance can be the ``null`` of a test, of :func:`compare_laws` and of :func:`report`. Its
    constructor's arguments are scikit-learn parameters, so a grid search can vary them.

    Attributes
    ----------
    serves : tuple of str, default=("fit",)
        The kinds of test that the null is valid for, out of ``"fit"``, ``"ellipticity"``,
        ``"serial"`` and ``"pricing"``. Other tests refuse it.
    two_sided : bool, default=True
        A test of fit measures distance from the normal distribution, so under another one too
        small a value rejects as well. Set it to False if the rows that you draw are normal.
    uses_row_order : bool, default=False
        Set it to True if ``draw`` takes the rows as a series. Unsorted dates are then refused.

    See Also
    --------
    BaseDistribution : A distribution whose parameters are fitted to each simulated sample.
    BaseTest : A statistic of your own.

    Notes
    -----
    The p-value is exact if, under the hypothesis, the statistic has the same distribution on a
    draw as on the data. If ``draw`` estimates anything from X, check that with :func:`power`.

    References
    ----------
    Dufour, J.-M. (2006). Monte Carlo tests with nuisance parameters. *Journal of Econometrics*
    133, 443-477.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import BaseNull, MardiaTest
    >>> class UniformCube(BaseNull):
    ...     def describe(self):
    ...         return "rows are uniform in a box"
    ...     def draw(self, X, size, rng):
    ...         return rng.uniform(size=(size, *X.shape))
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> MardiaTest(null=UniformCube()).fit(X).reject_
    True
    """

    serves: ClassVar[tuple[str, ...]] = ("fit",)
    two_sided: ClassVar[bool] = True
    uses_row_order: ClassVar[bool] = False

    def describe(self) -> str:
        """State the hypothesis for summaries and reports, as in "rows are uniform in a box"."""
        raise not_defined(self, "describe")

    def draw(self, X: Array, size: int, rng: np.random.Generator) -> Array:
        """Draw samples like X under the hypothesis.

        Parameters
        ----------
        X : ndarray of shape (n_samples, n_features)
            The tested columns, read-only. With ``factors`` they are the residuals, and each draw
            is regressed on the same factors. For a pricing test, draw errors of mean zero.
        size : int
            The number of samples to draw.
        rng : Generator
            The only source of randomness to use.

        Returns
        -------
        ndarray of shape (size, n_samples, n_features)
        """
        raise not_defined(self, "draw")


@dataclass(frozen=True, eq=False)
class _Draws:
    null: BaseNull
    X: Array
    n_samples: int
    n_features: int
    factors: Samples | None

    def draw(self, rng: np.random.Generator, size: int) -> Samples:
        X, (n, p) = self.X.view(), self.X.shape
        X.flags.writeable = False
        drawn = called(self.null, "draw", self.null.draw, X, size, rng)
        drawn = checked_array(self.null, "draw", drawn, size=size, rows=n, columns=p)
        samples = Samples(np.ascontiguousarray(transposed(drawn)), self.factors)
        if samples.constant.any():
            raise broken(self.null, "draw", "returned a sample with a constant column.")
        return samples


class UserNull(Null):
    cacheable = False  # a class redefined in a notebook keeps its name and changes its code

    def __init__(self, given: BaseNull) -> None:
        self.null: BaseNull = called(given, "__init__", clone, given)
        self.words = called(given, "describe", given.describe)
        if not (isinstance(self.words, str) and self.words.strip()):
            raise broken(given, "describe", f"must return some text; it returned {self.words!r}.")
        self.serves, self.uses_row_order = checked_questions(given), given.uses_row_order
        self.law = StandIn(f"the null hypothesis ({self.words})", given.two_sided)
        self.key = type(given), repr(given.get_params())

    def __repr__(self) -> str:
        return repr(self.null)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserNull) and other.key == self.key

    def __hash__(self) -> int:
        return hash(self.key)

    def in_words(self, subject: str) -> str:
        return self.words

    def fitted(self, sample: Samples) -> object:
        return self.null

    def work(self, statistic: Statistic) -> float:
        return statistic.work() + 2 * Statistic.work(statistic)

    def sampler(self, statistic: Statistic, sample: Samples) -> Sampler:
        X = tested_rows(sample)[0].T
        draws = _Draws(self.null, X, sample.n_samples, sample.n_features, sample.factors)
        require_seeded(self.null, "draw", lambda i: draws.draw(np.random.default_rng(i), 2).values)
        return draws
