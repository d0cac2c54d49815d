"""Tests and confidence sets for a beta-pricing model that hold however weak the betas are.

Write z for (1, the zero-beta rate, the free factors' ex-post premia). The pricing errors are linear
in z, and the GRS statistic for those errors is a ratio z'Az / z'Bz. So a test that minimizes over
parameters is an eigenvalue, and a confidence set is the solution of a quadratic inequality.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from mvnfit._core.samples import Samples, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._math.tails import f_logsf
from mvnfit.exceptions import IncompatibleError
from mvnfit.pricing._sets import ConfidenceSet, where_not_positive, widened

NOT_SIMULATED = (
    "RiskPremiaTest has a closed form only, since its null distribution depends on the unknown "
    "betas. Fit it on its own, with method='auto'."
)


def _smallest_root(a: Array, b: Array) -> Array:
    """Return the minimum of z'Az / z'Bz. Either matrix may be singular, but their sum is not."""
    inverse = np.linalg.inv(np.linalg.cholesky(a + b))
    return np.maximum(1 / np.linalg.eigvalsh(inverse @ b @ transposed(inverse))[:, -1] - 1, 0)


class BetaPricing(Statistic):
    """Columns: the F statistic of the model, then that of the rank test if the model has one."""

    question = "pricing"

    def __init__(
        self, setting: Setting, kinds: tuple[str, ...], zero_beta: bool, robust: bool
    ) -> None:
        super().__init__(setting)
        self.kinds, self.zero_beta, self.robust = kinds, zero_beta, robust
        self.free = [i for i, kind in enumerate(kinds) if kind == "free"]
        #: The assets less the parameters, and the denominator's degrees of freedom.
        self.spare = setting.n_features - zero_beta - len(self.free)
        self.df = setting.n_samples - setting.n_features - setting.n_factors
        self.parts = [Part(None, (self.spare, self.df))]
        if self.free or (zero_beta and "portfolio" in kinds):
            self.parts.append(Part("rank", (self.spare + 1, self.df)))

    def _forms(self, samples: Samples) -> tuple[Array, Array]:
        """Return A and B for each sample."""
        factors, n = samples.factors, samples.n_samples
        assert factors is not None
        # From z to each factor's mean less its premium.
        first = 1 + self.zero_beta
        gaps = np.zeros((len(factors), factors.n_features, first + len(self.free)))
        gaps[:, :, 1:first] = np.array([[kind == "portfolio"] for kind in self.kinds])
        for j, i in enumerate(self.free, first):
            gaps[:, i, 0], gaps[:, i, j] = factors.mean[:, i], -1
        # From z to the premia of the white factors, and so to the pricing errors.
        gaps[:, :, 0] -= factors.mean
        premia = -factors.whitening @ gaps
        errors = -samples.loadings @ premia
        errors[:, :, 0] += samples.mean
        errors[:, :, 1:first] -= 1
        errors = samples.whitening @ errors
        # From z to each row's weight in those errors, times n.
        weights = -transposed(premia) @ factors.white
        weights[:, 0] += 1
        variances = np.ones((len(samples), n))
        if self.robust:  # one variance for each row, corrected for its leverage as HC3 is
            left = np.maximum(1 - (1 + factors.squared_distances) / n, 1e-8)
            scale = (n - factors.n_features - 1) / (n * samples.n_features)
            variances = scale * samples.squared_distances / np.square(left)
        return transposed(errors) @ errors, weights * variances[:, None] @ transposed(weights) / n

    def __call__(self, samples: Samples) -> Array:
        if samples.simulated:
            raise IncompatibleError(NOT_SIMULATED)
        a, b = self._forms(samples)
        columns = [_smallest_root(a, b) / self.spare if self.spare else np.zeros(len(a))]
        if len(self.parts) > 1:
            columns.append(_smallest_root(a[:, 1:, 1:], b[:, 1:, 1:]) / (self.spare + 1))
        return self.df * np.column_stack(columns)

    def log_pvalues(self, values: Array) -> Array:
        logs = np.zeros(values.shape)
        for i in range(0 if self.spare else 1, len(self.parts)):
            logs[:, i] = f_logsf(values[:, i], self.spare + i, self.df)
        return logs

    def analytic_holds(self) -> bool:
        return True

    def parameter_sets(self, sample: Samples, level: float) -> list[ConfidenceSet]:
        """Return a set for each entry of z after the first, at this level of significance."""
        a, b = self._forms(sample)
        share = special.betaincinv(self.df / 2, (self.spare + 1) / 2, level)
        form, sets = a[0] - (1 / share - 1) * b[0], []
        for j in range(1, len(form)):
            kept, others = [0, j], [i for i in range(1, len(form)) if i != j]
            try:
                root = np.linalg.cholesky(form[np.ix_(others, others)])
            except np.linalg.LinAlgError:  # far values of the others pass, whatever this one is
                sets.append(ConfidenceSet("line"))
                continue
            cross = np.linalg.solve(root, form[np.ix_(others, kept)])
            least = form[np.ix_(kept, kept)] - cross.T @ cross
            sets.append(where_not_positive(least[1, 1], least[0, 1], least[0, 0]))
        return sets

    def premium_sets(self, sample: Samples, level: float) -> list[ConfidenceSet]:
        """Return a set for each factor's premium, which allows for the error in its mean."""
        assert sample.factors is not None
        n, means = sample.n_samples, sample.factors.mean[0].tolist()
        # Two independent sets that each miss this often both hold at the level asked for.
        shared = 1 - math.sqrt(1 - level)
        ex_post, sets = self.parameter_sets(sample, shared), []
        for i, (kind, mean) in enumerate(zip(self.kinds, means, strict=True)):
            found, own_level = ConfidenceSet("interval", mean, mean), level
            if kind == "free":
                found, own_level = ex_post[self.zero_beta + self.free.index(i)], shared
            elif kind == "portfolio" and self.zero_beta:
                rate, own_level = ex_post[0], shared
                found = ConfidenceSet(rate.kind, mean - rate.high, mean - rate.low)
            error = sample.factors.scale[0, i] / math.sqrt(n - 1)
            sets.append(widened(found, -special.stdtrit(n - 1, own_level / 2) * error))
        return sets
