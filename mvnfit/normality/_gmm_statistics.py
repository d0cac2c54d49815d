"""Hansen's J over moment restrictions: explicit, and in closed form for all of orders 3 and 4."""

import math

import numpy as np

from mvnfit._core.samples import Samples, diagonals, transposed
from mvnfit._core.typing import Array
from mvnfit._engine.law import Law
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic
from mvnfit._math import moments, serial
from mvnfit._math.linalg import is_positive_definite, quadratic_form
from mvnfit._math.tails import chi2_logsf, normal_log_pvalue
from mvnfit.normality._moment_functions import MomentFunctions
from mvnfit.normality._moment_list import MomentList
from mvnfit.normality._restrictions import Restrictions
from mvnfit.nulls._as_normal import for_moments


def moment_ratios(law: Law, order: int, n_features: int) -> list[float]:
    """Return the ratios of a distribution's moments to the normal ones, up to twice ``order``."""
    return [law._moment_ratio(half, n_features) for half in range(order + 1)]


def imposed_ratios(setting: Setting, order: int) -> list[float]:
    """Return the null's moment ratios, or the normal ones if its moments are not all finite."""
    ratios = moment_ratios(setting.law, order, setting.n_features)
    return ratios if math.isfinite(ratios[-1]) else [1.0] * len(ratios)


def well_conditioned(covariance: Array) -> Array:
    """Flag the covariance matrices that can be inverted with a few correct digits.

    Moments of order k raise the columns' near-collinearity to the power k, so a Cholesky
    factorization can succeed on rounding alone and give a wrong J.
    """
    scale = np.sqrt(np.maximum(diagonals(covariance), 1e-20))
    correlation = covariance / (scale[:, :, None] * scale[:, None, :])
    return is_positive_definite(correlation - 1e-12 * np.eye(covariance.shape[-1]))


def sample_contrast_j(g: Array, covariance: Array, contrast: Array, exponents: Array) -> Array:
    """J / n for contrasts of the estimates ``g``, weighted by the sample.

    ``covariance`` is that of the moment functions and then each column's z² - 1, and ``exponents``
    are the restrictions' ``scale_exponents``. The contrasts leave the moments themselves free, and
    the correction for the estimated variances depends on them. Taken at the sample's moments, it
    gives too large a J under heavy tails. Taken at the nearest that satisfy the contrasts, it does
    so under light tails. Both are consistent, so the smaller J is used.
    """
    q = g.shape[1]
    gaps, spread = g @ contrast.T, covariance[:, :q, :q] @ contrast.T
    valid = is_positive_definite(contrast @ spread)[:, None, None]
    system = np.where(valid, contrast @ spread, np.eye(len(contrast)))
    nearest = g - (spread @ np.linalg.solve(system, gaps[..., None]))[..., 0]
    plain = np.broadcast_to(contrast, (len(g), *contrast.shape))
    forms = []
    for free in g, nearest:
        weights = np.concatenate([plain, -contrast @ (free[..., None] * exponents)], axis=-1)
        forms.append(quadratic_form(gaps, weights @ covariance @ transposed(weights)))
    return np.minimum(*forms)


class ExplicitGMM(Statistic):
    """Hansen's J for an explicit list of moment restrictions.

    Its columns are the overall J, each family's J, each restriction's z, and the light-tail sums.
    Under a null other than the normal, J barely moves when tails are too light, because the null's
    own moments vary so much. So each J then takes its lower tail from a light-tail sum: that of the
    z values of its even moments.
    """

    invariance = "columns"
    why_not_finite = (
        "The restrictions in moments are redundant on it: their covariance matrix is singular. "
        "Drop some, or columns that are almost collinear or take very few distinct values."
    )

    def __init__(
        self,
        setting: Setting,
        moment_list: MomentList,
        contrast: Array | None,
        sample_weighting: bool,
        n_lags: int,
        positions: Array | None,
    ) -> None:
        super().__init__(setting)
        self.moment_list, self.contrast = moment_list, contrast
        self.sample_weighting, self.n_lags = sample_weighting, n_lags
        self.positions, self.uses_row_order = (positions, True) if n_lags else (None, False)
        self.restrictions = Restrictions(moment_list.monomials)
        self.ratios = imposed_ratios(setting, moment_list.highest_order)
        q, even = len(moment_list), self.restrictions.orders % 2 == 0
        self.families = list(moment_list.members().values())
        self.single_precision = moment_list.highest_order <= 4 and not sample_weighting

        # Under the null, odd and even orders are uncorrelated: two small systems replace one.
        masks = [np.ones(q, dtype=bool)] if sample_weighting else [~even, even]
        self.blocks = [
            (members, Restrictions([moment_list.monomials[i] for i in members]))
            for members in map(np.flatnonzero, masks)
            if len(members)
        ]
        sets = [(None, np.arange(q)), *moment_list.members().items()]
        self.parts = []
        self.even_sets: list[Array] = []
        for name, members in sets:
            contrasted = name is None and contrast is not None
            lower = None
            if setting.tail == "two-sided" and not contrasted and even[members].any():
                lower = len(sets) + q + len(self.even_sets)
                self.even_sets.append(members[even[members]])
            df = len(members) if contrast is None or name else len(contrast)
            self.parts.append(Part(name, df, setting.tail, lower))
        self.parts += [Part(None, tail="two-sided")] * q

    def covariance(self, functions: MomentFunctions, block: Restrictions) -> Array:
        """Return n times the covariance of a block's estimates, and of z² - 1 for contrasts."""
        if self.sample_weighting:
            scales = self.contrast is not None
            return functions.covariance(self.n_lags, self.positions, scales=scales)
        samples = functions.samples
        full = tapered = block.covariance(samples.correlation, self.ratios)
        if not self.n_lags:
            return full
        for product, share, weight in zip(
            serial.lagged_products(samples.standardized, self.n_lags, self.positions),
            serial.pair_shares(samples.n_samples, self.n_lags, self.positions),
            serial.bartlett_weights(self.n_lags),
            strict=True,
        ):
            term = share * block.covariance(
                samples.correlation, self.ratios, lagged=product / share
            )
            term = term + transposed(term)
            full, tapered = full + term, tapered + weight * term
        # The plain sum is less biased, but only the tapered one is sure to stay well above zero.
        return np.where(is_positive_definite(full - tapered / 2)[:, None, None], full, tapered)

    def variances(self, functions: MomentFunctions) -> Array:
        """n times the variance of each estimate."""
        if not (self.sample_weighting or self.n_lags):
            return self.restrictions.variances(functions.samples.correlation, self.ratios)
        result = np.empty_like(functions.estimates)
        for members, block in self.blocks:
            result[:, members] = diagonals(self.covariance(functions, block))[:, : len(block)]
        return result

    def __call__(self, samples: Samples) -> Array:
        samples = for_moments(samples, self.setting)
        functions = MomentFunctions(self.restrictions, samples, self.ratios)
        g = math.sqrt(samples.n_samples) * functions.estimates
        z, wald = np.empty_like(g), np.zeros((1 + len(self.families), len(samples)))
        contrasted = 0.0
        for members, block in self.blocks:
            extended = self.covariance(functions, block)
            covariance = extended[:, : len(block), : len(block)]
            variances = diagonals(covariance)
            z[:, members] = g[:, members] / np.sqrt(np.where(variances > 1e-20, variances, np.nan))
            whole = quadratic_form(g[:, members], covariance)
            if samples.values.dtype == np.float64:  # single is chosen only far from collinearity
                whole[~well_conditioned(covariance)] = np.nan
            wald[0] += whole
            for row, family in enumerate(self.families, start=1):
                inside = np.flatnonzero(np.isin(members, family))
                if len(inside) == len(members):
                    wald[row] += whole
                elif len(inside):
                    part = covariance[:, inside[:, None], inside]
                    wald[row] += quadratic_form(g[:, members[inside]], part)
            if self.contrast is not None:
                weights = self.contrast[:, members]
                contrasted += weights @ covariance @ weights.T
        if self.contrast is not None:
            if self.sample_weighting:  # there is one block
                exponents = self.restrictions.scale_exponents(samples.n_features)
                combined = samples.n_samples * sample_contrast_j(
                    functions.estimates, extended, self.contrast, exponents
                )
            else:
                combined = quadratic_form(g @ self.contrast.T, np.asarray(contrasted))
            wald[0] = np.where(np.isnan(wald[0]), np.nan, combined)
        lightness = []
        if self.even_sets:
            signed = z * np.sign(self.restrictions.expected(samples.correlation, self.ratios))
            lightness = [signed[:, members].sum(axis=-1) for members in self.even_sets]
        return np.column_stack([*wald, z, *lightness])

    def log_pvalues(self, values: Array) -> Array:
        joint = 1 + len(self.families)
        wald = chi2_logsf(values[:, :joint], np.array([part.df for part in self.parts[:joint]]))
        return np.hstack([wald, normal_log_pvalue(values[:, joint : len(self.parts)], "two-sided")])

    def analytic_holds(self) -> bool:
        if self.sample_weighting or self.moment_list.highest_order > 4:
            return False
        return self.setting.n_samples >= max(20_000, 20 * len(self.moment_list)) and not self.n_lags

    def work(self) -> float:
        n, p, q = self.setting.n_samples, self.setting.n_features, len(self.moment_list)
        terms = 1 + self.n_lags
        if self.sample_weighting:
            return n * (p + q * (2 + terms * q / 200)) + q**3 / 500
        return n * (p * (terms + 1) / 2 + max(0, q - 4 * p)) + terms * q * q + q**3 / 2000


class AllMomentsGMM(Statistic):
    """J over all third and all fourth moments, with no weighting matrix.

    Each moment tensor splits into parts that rotations do not mix: traceless ones, and traces. An
    elliptical distribution gives each part one variance, so J is a weighted sum of their squared
    norms. Under normality the third moments' J is n b1 / 6.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.ratios = imposed_ratios(setting, 4)
        third, fourth = math.comb(setting.n_features + 2, 3), math.comb(setting.n_features + 3, 4)
        self.dfs = [third + fourth, third, fourth]
        # Light tails lower J, so the lower tail of column 3, Mardia's kurtosis, rejects too.
        self.parts = [
            Part(None, third + fourth, "two-sided", 3),
            Part("third_moments", third, setting.tail),
            Part("fourth_moments", fourth, "two-sided", 3),
        ]

    def __call__(self, samples: Samples) -> Array:
        samples = for_moments(samples, self.setting)
        n, p, (_, _, c2, c3, c4) = samples.n_samples, samples.n_features, self.ratios
        vector = np.square(moments.radial_vector(samples)).sum(axis=-1)
        b2 = moments.multivariate_kurtosis(samples)
        trace = moments.weighted_covariance(samples.white, samples.squared_distances)
        matrix = np.square(trace).sum(axis=(1, 2)) - b2**2 / p
        pure3 = moments.multivariate_skewness(samples) - 3 * vector / (p + 2)
        pure4 = (
            moments.fourth_tensor_norm(samples) - 6 * matrix / (p + 4) - 3 * b2**2 / (p * (p + 2))
        )

        vector_variance = (p + 2) * ((p + 4) * c3 - (p + 2) * (2 * c2 - 1))
        matrix_variance = 2 * (p + 4) * ((p + 6) * c4 - (p + 4) * c2 * (2 * c3 - c2**2))
        b2_variance = (
            p
            * (p + 2)
            * (
                (p + 4) * (p + 6) * c4
                - (p + 2) * c2 * (4 * (p + 4) * c3 - 4 * (p + 2) * c2**2 + p * c2)
            )
        )
        third = pure3 / (6 * c3) + vector / vector_variance
        fourth = pure4 / (24 * c4) + matrix / matrix_variance
        fourth += (b2 - c2 * p * (p + 2)) ** 2 / b2_variance
        return np.column_stack([n * (third + fourth), n * third, n * fourth, b2])

    def log_pvalues(self, values: Array) -> Array:
        return chi2_logsf(values[:, :3], self.dfs)

    def analytic_holds(self) -> bool:
        width = self.setting.n_features + self.setting.n_factors
        return self.setting.n_samples >= max(20_000, 2000 * width)

    def work(self) -> float:
        n, p = self.setting.n_samples, self.setting.n_features
        fourth = n * min(n * (p + 30), (p * p / 2) * (p * p / 2 + 300)) / 1200
        return 1.5 * super().work() + moments.skewness_work(n, p) + fourth
