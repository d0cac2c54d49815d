"""Run a report's tests, and collect their figures."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import clone

from mvnfit._core.notices import collected
from mvnfit._core.samples import Samples
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name, row_names
from mvnfit._math.moments import multivariate_kurtosis
from mvnfit._math.univariate import skewness_kurtosis
from mvnfit._report.settings import Settings
from mvnfit.base import BaseTest
from mvnfit.compose._combined import CombinedTest, named_members
from mvnfit.diagnostics import DAgostinoTest, MahalanobisOutliers
from mvnfit.distributions import Normal, StudentT
from mvnfit.normality import MardiaTest
from mvnfit.pricing import GRSEllipticalTest

Record = dict[str, Any]

_MOST_ROWS = 10
_MOMENTS = ("skewness", "kurtosis")
_FIGURES = ("statistic", "df", "pvalue", "pvalue_analytic", "method", "reject")


@dataclass(eq=False)
class Findings:
    """Each method gives one part of the report's record, and keeps the tests that it fitted."""

    X: Any
    data: Data
    settings: Settings
    fitted: dict[str, Any] = field(default_factory=dict)
    warned: dict[str, None] = field(default_factory=dict)

    def _run(self, key: str, test: BaseTest, **own: Any) -> Record:
        """The test's figures, or the reason that it cannot run."""
        test = self.settings.configure(test, **own)
        try:
            with collected() as messages:
                self.fitted[key] = test.fit(self.X)
        except ValueError as error:
            return dict.fromkeys((*_FIGURES, "n_resamples")) | {"error": str(error)}
        self.warned |= dict.fromkeys(messages)
        null = test.null_distribution_
        figures = {name: getattr(test, f"{name}_") for name in _FIGURES}
        return figures | {"n_resamples": 0 if null is None else len(null), "error": None}

    def each_test(self) -> list[Record]:
        return [
            {"name": name, **self._run(f"test {name}", test)}
            for name, test in self.settings.listed().items()
        ]

    def verdict(self, tests: list[Record]) -> Record:
        """The combined test of those of the battery's members that could run."""
        members = named_members(self.settings.battery)
        errors = {test["name"]: test["error"] for test in tests if test["name"] in members}
        usable = [(name, test) for name, test in members.items() if not errors[name]]
        if not usable:
            raise ValueError(next(iter(errors.values())))
        result = self._run("verdict", CombinedTest(usable))
        if result["error"]:
            raise ValueError(result["error"])
        self.settings.require_reach(result["n_resamples"])
        parts = self.fitted["verdict"].subtests_
        return result | {"members": {name: part.pvalue for name, part in parts.items()}}

    def shape(self) -> Record:
        """Mardia's two parts say how normality fails, so they are run if the verdict lacks them."""
        parts = self.fitted["verdict"].subtests_
        if self.settings.battery.tests is not None:
            failed = self._run("shape", MardiaTest())["error"]
            parts = {} if failed else self.fitted["shape"].subtests_
        return {
            "kurtosis_ratio": _kurtosis_ratio(self.data.samples),
            **{f"{k}_pvalue": parts[k].pvalue if k in parts else np.nan for k in _MOMENTS},
        }

    def columns(self) -> list[Record]:
        error = self._run("columns", DAgostinoTest())["error"]
        statistics = pvalues = adjusted = np.full(self.data.n_features, np.nan)
        if not error:
            parts = self.fitted["columns"].subtests_.values()
            statistics, pvalues = np.transpose([(part.statistic, part.pvalue) for part in parts])
            adjusted = stats.false_discovery_control(pvalues)
        skewness, kurtosis = skewness_kurtosis(self.data.samples)
        return [
            {
                "name": column_name(label),
                "skewness": skewness[0, i],
                "excess_kurtosis": kurtosis[0, i] - 3,
                "statistic": statistics[i],
                "pvalue": pvalues[i],
                "pvalue_adjusted": adjusted[i],
                "reject": None if error else adjusted[i] <= self.settings.battery.significance,
                "error": error,
            }
            for i, label in enumerate(self.data.labels)
        ]

    def rows(self) -> Record:
        """The furthest rows, and which of them a normal sample would not hold."""
        data, sample = self.data, self.data.samples
        level = self.settings.battery.significance / data.n_samples
        detector = MahalanobisOutliers(significance=level).fit(sample.white[0].T)
        distances, order = detector.dist_, np.argsort(-detector.dist_)[:_MOST_ROWS]
        positions = order if data.positions is None else data.positions[order]
        z = sample.standardized[0][:, order]
        rest = Samples(sample.residuals[..., ~detector.outliers_])
        testable = rest.n_samples > data.n_features + 2 and not rest.degenerate[0]
        return {
            "cutoff": detector.cutoff_,
            "n_outliers": detector.outliers_.sum(),
            "kurtosis_ratio_without": _kurtosis_ratio(rest) if testable else np.nan,
            "furthest": [
                {
                    "label": label,
                    "position": positions[i],
                    "squared_distance": distances[order[i]],
                    "kurtosis_share": distances[order[i]] ** 2 / (distances @ distances),
                    "column": column_name(data.labels[np.abs(z[:, i]).argmax()]),
                    "z": z[np.abs(z[:, i]).argmax(), i],
                    "outlier": detector.outliers_[order[i]],
                }
                for i, label in enumerate(row_names(data.table.index, positions))
            ],
        }

    def student_t(self) -> Record:
        law = StudentT.from_data(self.data.samples.white[0].T)
        named = named_members(self.fitted["verdict"]).items()
        members = [(name, clone(test).set_params(null=None)) for name, test in named]
        return {"t_df": law.df, **self._run("student_t", CombinedTest(members), null=law)}

    def pricing(self, t_df: float) -> Record | None:
        if not self.data.n_factors:
            return None
        laws = {"normal": Normal(), "fitted_t": StudentT(t_df)}
        if not self.settings.law._is_normal:
            laws["null"] = self.settings.law
        tests = [
            {"name": name, "law": repr(law), **self._run(name, GRSEllipticalTest(), null=law)}
            for name, law in laws.items()
        ]
        grs = self.fitted.get("normal")
        if grs is None:
            return {"tests": tests, "sharpe_factors": None, "sharpe_tangency": None, "alphas": []}
        names = map(column_name, grs.asset_names_)
        return {
            "tests": tests,
            "sharpe_factors": grs.sharpe_factors_,
            "sharpe_tangency": grs.sharpe_tangency_,
            "alphas": [
                {"name": name, "alpha": alpha, "standard_error": error}
                for name, alpha, error in zip(names, grs.alphas_, grs.alphas_se_, strict=True)
            ],
        }


def _kurtosis_ratio(sample: Samples) -> float:
    """Mardia's kurtosis over its mean in normal samples of this shape."""
    n, p = sample.n_samples, sample.n_features
    return float(multivariate_kurtosis(sample)[0] / (p * (p + 2) * (n - 1) / (n + 1)))
