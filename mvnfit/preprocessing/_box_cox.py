"""Powers of the columns, chosen together to make them multivariate normal."""

from dataclasses import replace
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.notices import warn
from mvnfit._core.samples import Samples, row_means
from mvnfit._core.typing import Array, Label
from mvnfit._input import parameters as check
from mvnfit._input.labels import column_name
from mvnfit._input.names import name_columns
from mvnfit._output.summary import Summary, state_pvalue
from mvnfit.exceptions import ConvergenceWarning, DataError, DegenerateDataError
from mvnfit.preprocessing._base import Transformer, read_output
from mvnfit.preprocessing._powers import Likelihood, Powers, to_logs

_SIMPLE_POWERS = (1, 0, -1, 1 / 2, 1 / 3, -1 / 2, -1 / 3, 2, -2)


class BoxCoxTransformer(Transformer):
    """Raise each column to the power that makes the columns together most nearly normal.

    The powers maximize the multivariate normal likelihood, as in R's ``car::powerTransform``. That
    is more precise than fitting each column alone, as scikit-learn's ``PowerTransformer`` does. The
    output columns have mean 0 and variance 1 on the rows that were fitted.

    A test after this step should be in a :class:`PipelineTest`, which refits the powers on every
    simulated sample. The standard errors and p-values here assume that the transform does make the
    data normal, so trust them only if that test does not reject.

    Parameters
    ----------
    method : {"box-cox", "yeo-johnson"}, default="box-cox"
        Box-Cox needs positive values. Yeo-Johnson takes any, but depends on their units.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` fits on the complete rows, and leaves missing values missing.

    Attributes
    ----------
    lambdas_, lambdas_se_ : ndarray of shape (n_features,)
        The powers and their standard errors. 1 leaves a column's shape alone, and 0 is its log.
    lambdas_interval_ : ndarray of shape (n_features, 2)
        The ends of each power's 95% Wald interval.
    rounded_lambdas_ : ndarray of shape (n_features,)
        The first of 1, 0, -1, 1/2, 1/3, -1/2, -1/3, 2 and -2 that is in the interval, or else the
        power itself. ``transform`` does not use these.
    pvalue_identity_, pvalue_log_ : float
        The likelihood ratio tests that all powers are 1, and that all are 0.

    See Also
    --------
    PipelineTest : Tests the transformed data, allowing for the fitted powers.

    References
    ----------
    .. [1] Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. Journal of the Royal
       Statistical Society B 26, 211-252.
    .. [2] Yeo, I.-K. and Johnson, R. A. (2000). A new family of power transformations to improve
       normality or symmetry. Biometrika 87, 954-959.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvnfit import BoxCoxTransformer
    >>> transformer = BoxCoxTransformer().fit(load_iris().data[:50])
    >>> transformer.lambdas_.round(2).tolist(), transformer.rounded_lambdas_.tolist()
    ([0.42, 1.27, 0.73, 0.02], [1.0, 1.0, 1.0, 0.0])
    """

    _fixed_work = 1000

    def __init__(self, method: str = "box-cox", *, nan_policy: str = "raise") -> None:
        self.method = method
        self.nan_policy = nan_policy

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the powers, and return the transformer.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : None
            Ignored.
        """
        check.check_choice("method", self.method, ("box-cox", "yeo-johnson"))
        signed, data = self.method == "yeo-johnson", self._read(X, None)
        logs = _checked_logs(data.table.values, data.labels, signed)
        logs = logs if data.complete is None else logs[..., data.complete]
        data.require_rows(data.n_features + 2, "BoxCoxTransformer")
        data.require_variation(jointly=False)
        data.warn_of_selective_gaps()
        likelihood, ones = Likelihood.of(logs, signed), np.ones((1, data.n_features))
        with np.errstate(all="ignore"):
            try:
                for each in data.values, logs[0]:
                    replace(data, values=each).require_variation()
                # Each column's own power is a start from which the search is short.
                alone = Likelihood.of(logs.swapaxes(0, 1), signed).maximize(np.zeros(1), 1e-2)[0]
                powers, converged = likelihood.maximize(alone.T, 1e-10)
                transform = Powers(signed, powers[..., None], likelihood.unit)
                output = transform.apply(logs)
                replace(data, values=output[0]).require_variation()
            except DegenerateDataError as error:
                message = f"As they are, or raised to some powers: {error}"
                raise DegenerateDataError(message, columns=error.columns) from None
            loss, _, hessian = likelihood.at(powers)
            ratios = [2 * (likelihood.at(at)[0][0] - loss[0]) for at in (ones, 0 * ones)]
            errors = np.sqrt(np.diag(np.linalg.pinv(hessian[0], rcond=0)))
        if not (converged[0] and np.isfinite(errors).all()):
            warn(
                "The search for the powers found no maximum, so they mean little. Use more rows, "
                "and leave out any column that has few distinct values or is computed from others.",
                ConvergenceWarning,
            )
        self._transform, self._labels, self._n_samples = transform, data.labels, data.n_samples
        self._mean, self._scale = output.mean(-1, keepdims=True), output.std(-1, keepdims=True)
        self.lambdas_, self.lambdas_se_ = powers[0], errors
        self.lambdas_interval_ = powers.T + np.outer(errors, special.ndtri([0.025, 0.975]))
        self.rounded_lambdas_ = np.array(
            [
                next((float(simple) for simple in _SIMPLE_POWERS if low <= simple <= high), power)
                for power, (low, high) in zip(powers[0], self.lambdas_interval_, strict=True)
            ]
        )
        pvalues = special.chdtrc(data.n_features, np.maximum(ratios, 0))
        self.pvalue_identity_, self.pvalue_log_ = pvalues.tolist()
        return self

    def transform(self, X: Any) -> Array:
        """Return the columns raised to their powers, and standardized as in ``fit``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        logs = _checked_logs(self._values(X), self._labels, self._transform.signed)
        return ((self._transform.apply(logs) - self._mean) / self._scale)[0].T

    def inverse_transform(self, X: Any) -> Array:
        """Return the original columns, with NaN for a value that no input is transformed to.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        table = read_output(self, X)
        table.complete_rows(self.nan_policy)
        return self.inverse_stack(table.values.T[None])[0].T

    def refit_stack(self, stack: Array) -> Array:
        """Return what ``fit_transform`` would for each sample, for :class:`PipelineTest`.

        Parameters
        ----------
        stack : ndarray of shape (n_stacked, n_features, n_samples)
        """
        signed = self._transform.signed
        if not signed and stack.min() <= 0:
            raise DataError("Box-Cox needs positive values. Use method='yeo-johnson'.")
        logs = to_logs(stack, signed)
        likelihood = Likelihood.of(logs, signed)
        with np.errstate(all="ignore"):
            powers = likelihood.maximize(self.lambdas_, 0.1)[0]
        output = Samples(Powers(signed, powers[..., None], likelihood.unit).apply(logs)).residuals
        return output / np.sqrt(row_means(output * output))[..., None]

    def inverse_stack(self, stack: Array) -> Array:
        """Return what ``inverse_transform`` would for each sample, for :class:`PipelineTest`.

        Parameters
        ----------
        stack : ndarray of shape (n_stacked, n_features, n_samples)
        """
        with np.errstate(all="ignore"):
            values = self._transform.undo(stack * self._scale + self._mean)
        if not self._transform.signed:
            values[values == 0] = np.nan  # it underflowed
        return values

    def summary(self) -> Summary:
        """Return the powers, their intervals and what they suggest, as text or as HTML."""
        check_is_fitted(self)
        figures = np.column_stack([self.lambdas_, self.lambdas_interval_, self.rounded_lambdas_])
        rows = [("", "power", "95% low", "95% high", "rounded")] + [
            (column_name(label), *(f"{figure:.2f}" for figure in row))
            for label, row in zip(self._labels, figures, strict=True)
        ]
        advice = "Use the rounded powers if you want columns that are easy to interpret."
        if self.pvalue_identity_ > 0.05:
            advice = "The data show no need for a transform."
        elif self.pvalue_log_ > 0.05 and not self._transform.signed:
            advice = "Taking the log of every column does about as well."
        notes = [
            f"All powers are 1 (no transform): {state_pvalue(self.pvalue_identity_)}. All powers "
            f"are 0: {state_pvalue(self.pvalue_log_)}. {advice}",
            "These figures assume that the transformed data are normal. Check that with "
            "PipelineTest(make_pipeline(BoxCoxTransformer(), CombinedTest())).",
        ]
        facts = {
            "Method": "Yeo-Johnson" if self._transform.signed else "Box-Cox",
            "Data": f"n = {self._n_samples} rows, p = {len(self._labels)} columns",
        }
        return Summary.build(type(self).__name__, facts, rows, notes)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = self.method == "box-cox"
        return tags


def _checked_logs(values: Array, labels: list[Label], signed: bool) -> Array:
    """Return the logs of a table as a stack of one, and refuse values that have none."""
    if not signed and (columns := list(compress(labels, np.ravel((values <= 0).any(axis=0))))):
        raise DataError(
            f"Negative values in data, or zeros, are in {name_columns(columns)}, and Box-Cox needs "
            "positive ones. Use method='yeo-johnson', or transform only the other columns.",
            columns=columns,
        )
    return to_logs(np.ascontiguousarray(values.T)[None], signed)
