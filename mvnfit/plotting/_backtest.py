"""A portfolio's returns against its forecast value at risk."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mvnfit._core.typing import Array
from mvnfit.exceptions import ParameterError
from mvnfit.plotting import _base as base
from mvnfit.plotting._rolling import _positions
from mvnfit.risk._backtest import BacktestTable

_COLOURS = (base.ALERT, base.DATA, "#009e73", "#cc79a7", "#e69f00")


@dataclass(eq=False, repr=False, kw_only=True)
class BacktestDisplay(base.Display):
    """A portfolio's returns, each model's value at risk below them, and the breaches.

    Each model's breaches are ticks in a line of their own at the foot, where clusters show.

    Parameters
    ----------
    index, returns : ndarray of shape (n_rows,)
    value_at_risk : dict of str to ndarray of shape (n_rows,)
        Each model's forecasts, as positive losses.
    level : float

    See Also
    --------
    backtest : Computes the forecasts.

    References
    ----------
    Christoffersen, P. and Pelletier, D. (2004). Backtesting value-at-risk: a duration-based
    approach. *Journal of Financial Econometrics* 2, 84-108.

    Examples
    --------
    >>> import numpy as np
    >>> from mvnfit import BacktestDisplay, Normal, backtest
    >>> X = np.random.default_rng(0).standard_normal((400, 2))
    >>> display = BacktestDisplay.from_results(backtest(X, {"normal": Normal()}))
    >>> display.value_at_risk["normal"].shape
    (200,)
    """

    index: Array
    returns: Array
    value_at_risk: Mapping[Hashable, Array]
    level: float

    @classmethod
    def from_results(cls, results: Any, *, ax: Any = None) -> Self:
        """Plot a backtest, and return the display.

        Parameters
        ----------
        results : dict of arrays
            What :func:`backtest` returned.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        if not isinstance(results, BacktestTable):
            raise ParameterError(
                "results must be what backtest returned, not a frame made from it.",
                parameter="results",
            )
        names = ("index", "returns", "value_at_risk", "level")
        return cls(**{name: getattr(results, name) for name in names}).plot(ax)

    def _size(self) -> tuple[float, float]:
        return 7.2, 4.2

    def _draw(self, ax: Any) -> None:
        x, lines, names = np.asarray(_positions(ax, self.index)), [], []
        base.scatter(ax, x, self.returns, color=base.REFERENCE)
        lowest = min(self.returns.min(), *(-each.max() for each in self.value_at_risk.values()))
        gap = 0.04 * (self.returns.max() - lowest)
        for i, (name, at_risk) in enumerate(self.value_at_risk.items()):
            colour, breached = _COLOURS[i % len(_COLOURS)], self.returns < -at_risk
            lines += ax.plot(x, -at_risk, color=colour, lw=0.9)
            ax.plot(x[breached], np.full(breached.sum(), lowest - gap * (i + 1)), "|", color=colour)
            names.append(f" {base.literal(name)}: {100 * breached.mean():.1f}% breached")
        ax.set(ylabel=f"Return, and the {100 * self.level:g}% value at risk")
        ax.legend(lines, names, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
