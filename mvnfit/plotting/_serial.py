"""Dependence over time: autocorrelations and the periodogram."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mvnfit._core.typing import Array, Columns, Label
from mvnfit._engine.runner import runner
from mvnfit._input.table import Table
from mvnfit.base import BaseTest
from mvnfit.diagnostics import LjungBoxTest, LombTest
from mvnfit.exceptions import ParameterError
from mvnfit.plotting import _base as base

_MOST_POINTS = 2000


def _choose(test: BaseTest, columns: Columns, what: str) -> list[int]:
    """Find the requested columns of X among the tested columns, and return their positions."""
    labels = runner(test, as_fitted=True).labels
    table = Table(np.empty((0, len(labels))), labels)
    tested = list(test.subtests_)
    found = [str(table.labels[i]) for i in table.locate(columns, what)]
    if not set(found) <= set(tested):
        raise ParameterError(f"{what} names a factor. Choose among the tested columns.")
    return [tested.index(name) for name in found]


@dataclass(eq=False, repr=False, kw_only=True)
class AutocorrelationDisplay(base.Display):
    """Autocorrelations by lag: bars for one column, and a heat map for several.

    Those beyond 1.96 standard errors are marked; 5% are by chance.

    Parameters
    ----------
    autocorrelations : ndarray of shape (n_columns, n_lags)
    standard_errors : ndarray of shape (n_lags,)
    names : list of str

    See Also
    --------
    LjungBoxTest : Tests for autocorrelation in evenly spaced rows.
    PeriodogramDisplay : Plots the periodogram with its significance levels.

    References
    ----------
    .. [1] Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
       Biometrika 65, 297-303.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import AutocorrelationDisplay, LjungBoxTest
    >>> X = np.random.default_rng(0).standard_normal((100, 2))
    >>> test = LjungBoxTest(n_resamples=199).fit(X)
    >>> AutocorrelationDisplay.from_estimator(test).autocorrelations.shape
    (2, 10)
    """

    autocorrelations: Array
    standard_errors: Array
    names: Sequence[str]

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, columns: Columns | None = None, ax: Any = None
    ) -> Self:
        """Plot the autocorrelations of a fitted test, and return the display.

        Parameters
        ----------
        estimator : LjungBoxTest
            Fitted; it may be the last step of a Pipeline.
        columns : list of names or positions, optional
            The columns to plot. The default is all that were tested.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        test = base.fitted(estimator, LjungBoxTest, "LjungBoxTest")
        names = list(test.subtests_)
        chosen = list(range(len(names))) if columns is None else _choose(test, columns, "columns")
        return cls(
            autocorrelations=test.autocorrelations_[chosen],
            standard_errors=test.autocorrelations_se_,
            names=[names[i] for i in chosen],
        ).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.2, float(np.clip(0.17 * len(self.names) + 1.2, 3.6, 20))

    def _draw(self, ax: Any) -> None:
        values, bound = self.autocorrelations, 1.96 * self.standard_errors
        lags, beyond = np.arange(1, len(bound) + 1), np.abs(values) > bound
        ax.set_xlabel("Lag")
        ax.locator_params(axis="x", integer=True)
        if len(values) == 1:
            ax.fill_between(lags, -bound, bound, color=base.BAND, label="95% range of noise")
            ax.bar(lags, values[0], color=np.where(beyond[0], base.ALERT, base.DATA).tolist())
            ax.axhline(0, color=base.REFERENCE, lw=0.8)
            ax.set(ylabel="Autocorrelation", title=base.literal(self.names[0], 50), ymargin=0.2)
            ax.legend(frameon=False, loc="upper right")
            return
        # Noise alone stays pale.
        limit = max(np.nanmax(np.abs(values)), 3 * np.nanmedian(bound))
        extent = (0.5, len(lags) + 0.5, len(values) - 0.5, -0.5)
        style = {"cmap": "RdBu_r", "aspect": "auto", "interpolation": "nearest"}
        image = ax.imshow(values, vmin=-limit, vmax=limit, extent=extent, **style)
        rows, columns = np.nonzero(beyond)
        ax.plot(lags[columns], rows, ".", color="black", ms=np.clip(150 / len(lags), 1, 4))
        ax.set_yticks(range(len(values)), map(base.literal, self.names), fontsize="small")
        ax.set_title("Dots: beyond the 95% range of noise", fontsize="medium")
        ax.figure.colorbar(image, ax=ax, label="Autocorrelation")


@dataclass(eq=False, repr=False, kw_only=True)
class PeriodogramDisplay(base.Display):
    """One column's Lomb periodogram, with the levels above which a peak is significant.

    Parameters
    ----------
    frequencies, power : ndarray of shape (n_frequencies,)
    thresholds : dict of float to float
        The power for each significance level.
    name, time_unit : str

    See Also
    --------
    LombTest : Looks for cycles, at even or uneven times.
    AutocorrelationDisplay : Plots the autocorrelations by lag.

    References
    ----------
    .. [1] Lomb, N. R. (1976). Least-squares frequency analysis of unequally spaced data.
       Astrophysics and Space Science 39, 447-462.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import LombTest, PeriodogramDisplay
    >>> X = np.sin(2 * np.pi * np.arange(120) / 12)[:, None]
    >>> display = PeriodogramDisplay.from_estimator(LombTest(n_resamples=199).fit(X))
    >>> round(1 / float(display.frequencies[display.power.argmax()]))
    12
    """

    frequencies: Array
    power: Array
    thresholds: Mapping[float, float]
    name: str
    time_unit: str

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        column: Label | None = None,
        levels: Sequence[float] = (0.05, 0.01),
        ax: Any = None,
    ) -> Self:
        """Plot one column's periodogram, and return the display.

        Parameters
        ----------
        estimator : LombTest
            Fitted; it may be the last step of a Pipeline.
        column : name or position, optional
            The default is the column with the highest peak, and the thresholds then allow for that
            choice.
        levels : sequence of float, default=(0.05, 0.01)
            The significance levels at which to draw thresholds.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        test = base.fitted(estimator, LombTest, "LombTest")
        place = test.peak_power_.argmax() if column is None else _choose(test, column, "column")[0]
        return cls(
            frequencies=test.frequencies_,
            power=test.power_[place],
            thresholds={level: test.threshold(level, joint=column is None) for level in levels},
            name=list(test.subtests_)[place],
            time_unit=test.time_unit_,
        ).plot(ax)

    def _draw(self, ax: Any) -> None:
        order = np.argsort(self.frequencies)
        if len(order) > _MOST_POINTS:  # each pixel's worth keeps its highest peak
            runs = np.array_split(order, _MOST_POINTS)
            order = np.array([run[self.power[run].argmax()] for run in runs])
        ax.plot(self.frequencies[order], self.power[order], color=base.DATA, lw=0.8)
        for i, (level, power) in enumerate(self.thresholds.items()):
            if np.isfinite(power):
                style = {"color": base.ALERT, "lw": 1, "ls": ("--", "-", ":", "-.")[i % 4]}
                ax.axhline(power, **style, label=f"{100 * level:g}% level")
        peak = self.frequencies[self.power.argmax()]
        ax.plot(peak, self.power.max(), "o", color="black", label=f"Period {1 / peak:.4g}")
        ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
        ax.set(xlabel=f"Cycles per {self.time_unit}", ylabel="Normalized power")
        ax.set_title(base.literal(self.name, 50))
        ax.legend(frameon=False, loc="upper center", ncols=3)
