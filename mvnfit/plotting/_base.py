"""What the displays share: the axes, the colours, labels and thinning."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mvnfit._core.typing import Array
from mvnfit._engine.runner import runner
from mvnfit._input.data import Data
from mvnfit._input.labels import printable
from mvnfit._input.optional import require
from mvnfit._input.parameters import check_nan_policy
from mvnfit._input.table import as_table, read_input
from mvnfit.base import BaseTest
from mvnfit.compose._pipeline import as_seen_by_last_step as as_seen_by_last_step
from mvnfit.compose._pipeline import last_step as last_step
from mvnfit.exceptions import ParameterError

T = TypeVar("T")

# From Okabe and Ito's palette, which stays distinct under colour blindness.
DATA, ALERT, REFERENCE, BAND = "#0072b2", "#d55e00", "#555555", "#dddddd"
MOST_LABELS = 5


class Display:
    """Figures computed once, which ``plot`` draws as often as wanted."""

    ax_: Any
    figure_: Any

    def plot(self, ax: Any = None) -> Self:
        """Draw the display, set ``ax_`` and ``figure_``, and return it.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.
        """
        if ax is None:
            pyplot = require("matplotlib.pyplot", type(self).__name__)
            ax = pyplot.subplots(figsize=self._size(), layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        ax.spines[["top", "right"]].set_visible(False)
        self._draw(ax)
        return self

    def _size(self) -> tuple[float, float]:
        return 6.4, 4.2

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError


def fitted(estimator: Any, kind: type[T], wanted: str) -> T:
    """The estimator, or a Pipeline's last step, once it is known to be fitted and of this kind."""
    estimator = last_step(estimator)
    if not isinstance(estimator, kind):
        raise ParameterError(f"This plot needs a fitted {wanted}; got {estimator!r:.80}.")
    check_is_fitted(estimator)
    return estimator


def tested_data(estimator: Any, X: Any, y: Any) -> tuple[BaseTest, Data]:
    """A fitted test, and X as that test splits it."""
    test = fitted(estimator, BaseTest, "test, such as MardiaTest")
    table = read_input(test, as_seen_by_last_step(estimator, X), reset=False)
    data = runner(test, as_fitted=True).split(table, y)
    composed = isinstance(estimator, BaseTest) and estimator is not test
    if composed and (whole := runner(estimator, as_fitted=True)).factors:
        inputs = whole.split(as_table(X), y)  # the test allowed for the earlier steps' factors
        data = replace(data, factors=inputs.factors, factor_labels=inputs.factor_labels)
    return test, _checked(data)


def plain_data(X: Any, nan_policy: str, *, jointly: bool = True) -> Data:
    check_nan_policy(nan_policy)
    data = _checked(Data.split(as_table(X, allow_1d=True), None, nan_policy), jointly)
    data.warn_of_selective_gaps()
    return data


def _checked(data: Data, jointly: bool = True) -> Data:
    data.require_rows((data.n_features if jointly else 1) + data.n_factors + 2, "This plot")
    data.require_variation(jointly=jointly)
    return data


def literal(label: object, width: int = 24) -> str:
    """A user's text, shortened, and escaped so that matplotlib never reads it as a formula."""
    text = printable(label)
    if len(text) > width:  # names often differ only at their ends
        text = f"{text[: width - 7]}…{text[-6:]}"
    return text.replace("$", r"\$")


def thinned_ranks(n: int, most: int = 400) -> Array:
    """Ranks that draw a sorted sample faithfully: all in the tails, and spaced out between."""
    if n <= most:
        return np.arange(n)
    half = np.concatenate([np.geomspace(1, n / 2, most // 3), np.linspace(1, n / 2, most // 6)])
    lower = np.rint(half).astype(int) - 1
    return np.unique(np.concatenate([lower, n - 1 - lower]))


def scatter(ax: Any, x: Array, y: Array, **style: Any) -> None:
    """Points that shrink and fade as they grow in number."""
    size = float(np.clip(3000 / max(len(x), 1) ** 0.9, 2, 18))
    look = {"s": size, "color": DATA, "alpha": 0.8 if len(x) < 1000 else 0.4, "linewidths": 0}
    ax.scatter(x, y, **look | style, rasterized=len(x) > 1000)


def label_points(
    ax: Any, x: Array, y: Array, names: Sequence[str], curve: Array | None = None
) -> None:
    """Name points beside them, towards the middle, moving a name down where two would collide.

    Names on the right half keep to the left of ``curve``, a rising line of (x, y) points.
    """
    ax.autoscale_view()
    to_axes = (ax.transScale + ax.transLimits).transform
    places = to_axes(np.column_stack([x, y]))
    taken: list[tuple[float, float]] = []
    for i in np.argsort(-places[:, 1]):
        side = -1 if places[i, 0] > 0.5 else 1
        left, height = places[i, 0] + 0.06 * side, min(places[i, 1], 0.97)
        for other_left, other_height in taken:
            if abs(other_left - left) < 0.3:
                height = min(height, other_height - 0.05)
        if curve is not None and side < 0:
            across, up = to_axes(curve).T
            left = max(0.25, min(left, np.interp(height - 0.03, up, across) - 0.02))
        taken.append((left, height))
        ax.annotate(
            literal(names[i]),
            (x[i], y[i]),
            (left, height),
            textcoords="axes fraction",
            ha="right" if side < 0 else "left",
            va="center",
            fontsize="small",
            zorder=2,  # a name must not hide another point
            bbox={"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 1},
            arrowprops={
                "arrowstyle": "-",
                "color": REFERENCE,
                "linewidth": 0.5,
                "relpos": (side < 0, 0.5),
            },
        )
