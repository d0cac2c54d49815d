"""What the two tests on elliptical cells share (Moore and Stubblebine; Park)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.needs import Needs
from mvnfit._engine.ranks import Part
from mvnfit._engine.runner import Outcome
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._input import parameters as check
from mvnfit._input.data import Data
from mvnfit._input.design import tested_and_factors
from mvnfit._input.table import read_input
from mvnfit._math.regression import Residualizer
from mvnfit.base import BaseTest
from mvnfit.distributions._base import is_family
from mvnfit.exceptions import IncompatibleError, ParameterError
from mvnfit.normality import _cell_layout as cells
from mvnfit.nulls._as_normal import normal_distances

_MAX_CELLS = 10_000


class CellStatistic(Statistic):
    """A statistic on cell counts. Its last column is always Pearson's."""

    def __init__(
        self, setting: Setting, probabilities: tuple[float, ...], spherical: bool, correction: bool
    ) -> None:
        super().__init__(setting)
        self.cells = cells.make_cells(setting, probabilities, spherical, correction)
        self.n_cells = len(probabilities)
        self.spherical, self.correction = spherical, correction
        self.invariance = "spherical" if spherical else "affine"
        self.parts = [part._replace(tail=setting.mapped_tail) for part in self._make_parts()]

    @abstractmethod
    def _make_parts(self) -> list[Part]: ...

    def distances(self, samples: Samples) -> Array:
        """Return the squared distances, mapped to normal ones if the null's shape is fitted."""
        distances = cells.squared_distances(samples, self.spherical)
        if not is_family(self.setting.law):
            return distances
        return normal_distances(samples, self.setting, distances)

    def standardized_counts(self, samples: Samples) -> Array:
        return self.cells.standardized(self.distances(samples))

    def analytic_holds(self) -> bool:
        setting = self.setting
        n, width = setting.n_samples, setting.n_features + setting.n_factors
        needed = max(200, 15 * width) if self.correction else max(500, 20 * width**2)
        # With few cells the statistic is too discrete for a continuous distribution.
        return n >= needed and self.n_cells >= 5 and n * self.cells.probabilities.min() >= 5

    def figures(self, samples: Samples, values: Array) -> dict[str, Array]:
        return {
            "shape_effect": values[:, -1] / samples.n_samples,
            "asymmetry_effect": cells.asymmetry_effect(samples),
        }


@dataclass(eq=False, repr=False, kw_only=True)
class CellTest(BaseTest):
    """Base of the tests on counts between ellipses.

    Parameters
    ----------
    n_cells : int or "auto", default="auto"
        Equally probable cells, M. ``"auto"`` is half of Mann and Wald's number, with at least five
        expected rows a cell where n allows.
    cell_probabilities : array-like, optional
        Unequal cells, from the centre outwards.
    covariance : {"full", "spherical"}, default="full"
        ``"spherical"`` tests circular normality: uncorrelated columns of one variance.
    correction : bool, default=True
        Take the cells from the finite-sample distribution of the distances. False gives the papers'
        large-sample cells, which lose nearly all power when p is a sizeable share of n.

    Attributes
    ----------
    observed_, expected_ : ndarray of shape (M,)
    edges_ : ndarray of shape (M + 1,)
        Cell boundaries as squared distances, from 0 to infinity.
    pvalue_bounds_ : (float, float)
        The tails of Pearson's statistic on M - 2 and M - 1 degrees of freedom; NaN unless the null
        is normal.
    shape_effect_ : float
        Pearson's statistic over n: the size of the departure, as against its significance.
    asymmetry_effect_ : float
        The same effect size, over the 2^p orthants of the whitened data; NaN when they outnumber
        the rows.
    required_samples_ : float
        Rows that would make this shape effect significant, by the chi2(M - 2) bound.
    location_ : ndarray of shape (p,)
        The means; with ``factors``, the intercepts.
    covariance_ : ndarray of shape (p, p)
        With divisor n; with ``factors``, that of the residuals.
    """

    n_cells: int | str = "auto"
    cell_probabilities: ArrayLike | None = None
    covariance: str = "full"
    correction: bool = True

    _statistic_class: ClassVar[type[CellStatistic]]

    def mahalanobis(self, X: Any) -> Array:
        """Return squared distances from the fitted centre, in the units of ``edges_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns of the fit. With ``nan_policy="omit"``, an incomplete row gets
            NaN.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        check_is_fitted(self)
        table = read_input(self, X, reset=False)
        table.complete_rows(self.nan_policy)
        values, factors = tested_and_factors(table, self._columns, getattr(self, "_design", None))
        white = self._regression.residuals(values, factors) @ self._whitening.T
        return np.square(white).sum(axis=1)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check.check_integer("n_cells", self.n_cells, 2, _MAX_CELLS, or_auto=True)
        check.check_choice("covariance", self.covariance, ("full", "spherical"))
        check.check_flag("correction", self.correction)
        if not self.correction:
            self._null().law._require_covariance("correction=False")
        if self.cell_probabilities is not None:
            self._given_probabilities()

    def _given_probabilities(self) -> Array:
        shares = check.as_finite_array("cell_probabilities", self.cell_probabilities)
        valid = shares.ndim == 1 and 2 <= len(shares) <= _MAX_CELLS and shares.min() > 1e-12
        if not valid or abs(shares.sum() - 1) > 1e-6:
            raise ParameterError(
                f"cell_probabilities must be 2 to {_MAX_CELLS:,} positive numbers that sum to 1; "
                f"got {self.cell_probabilities!r}."
            )
        if self.n_cells not in ("auto", len(shares)):
            raise IncompatibleError(
                f"n_cells is {self.n_cells}, but cell_probabilities has {len(shares)} cells. "
                "Set only one of them."
            )
        return shares / shares.sum()

    def _needs(self) -> Needs:
        return Needs.of_fit(self, affine=self.covariance == "full")

    def _build(self, setting: Setting, data: Data) -> Statistic:
        if self.cell_probabilities is not None:
            shares = tuple(self._given_probabilities().tolist())
        else:
            auto = self.n_cells == "auto"
            n_cells = cells.default_n_cells(setting.n_samples) if auto else int(self.n_cells)
            shares = (1 / n_cells,) * n_cells
        spherical = self.covariance == "spherical"
        return self._statistic_class(setting, shares, spherical, bool(self.correction))

    def _store_details(self, outcome: Outcome) -> None:
        data, statistic = outcome.data, outcome.procedure.statistic
        assert isinstance(statistic, CellStatistic)
        sample, layout, df = data.samples, statistic.cells, statistic.n_cells - 2
        self.observed_ = cells.count(statistic.distances(sample), layout.inner_edges)[0]
        self.expected_ = data.n_samples * layout.probabilities
        edges = cells.edges_of(sample, statistic.setting, layout, statistic.spherical)
        self.edges_ = np.concatenate([[0.0], edges, [np.inf]])

        pearson = float(outcome.values[0, -1])
        lower = special.chdtrc(df, pearson) if df else float(pearson == 0)
        bounds = (float(lower), float(special.chdtrc(df + 1, pearson)))
        self.pvalue_bounds_ = bounds if statistic.setting.has_closed_forms else (np.nan, np.nan)
        critical = special.chdtri(max(df, 1), self.significance) * (1 if df else layout.variance)
        self.required_samples_ = float(critical * data.n_samples / pearson) if pearson else np.inf

        self._regression = Residualizer.fit(sample)
        self._columns, self._design = (data.columns, data.factor_columns), data.design
        self.location_ = self._regression.alphas
        self.covariance_, self._whitening = sample.covariance[0], sample.whitening[0]
        if statistic.spherical:
            variance, identity = np.diag(self.covariance_).mean(), np.eye(data.n_features)
            self.covariance_, self._whitening = variance * identity, identity / np.sqrt(variance)

    def _hypothesis(self) -> str:
        spherical = self.covariance == "spherical"
        return super()._hypothesis() + (", with spherical covariance" if spherical else "")

    def _notes(self) -> list[str]:
        middles = (np.cumsum(self.expected_) - self.expected_ / 2) / self.n_samples_
        region = np.digitize(middles, [0.25, 0.75])
        region[0], region[-1] = 0, 2
        counts = {
            name: (self.observed_[region == i].sum(), self.expected_[region == i].sum())
            for i, name in enumerate(("centre", "shoulders", "tails"))
            if (region == i).any()
        }
        listed = ", ".join(f"{name} {seen} ({due:.1f})" for name, (seen, due) in counts.items())
        note = f"Rows observed (expected), from {len(region)} cells: {listed}."
        if self.reject_:
            z = {name: (seen - due) / np.sqrt(due) for name, (seen, due) in counts.items()}
            worst = max(z, key=lambda name: abs(z[name]))
            note += (
                f" The largest departure is too {'many' if z[worst] > 0 else 'few'} in the {worst}."
            )
        return [note]
