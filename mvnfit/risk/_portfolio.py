"""Forecasts of each row given the rows before it, and a portfolio's risk under them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mvnfit._core.contract import checked_array
from mvnfit._core.typing import Array, Label
from mvnfit._input import frames
from mvnfit._input import parameters as check
from mvnfit._input.names import list_labels, spell
from mvnfit.exceptions import ParameterError, ResolutionError

N_DRAWS = 50_000
_FEWEST_IN_TAIL = 10


class Forecasts(NamedTuple):
    """Row t is ``location[t] + scale[t] @ shocks[t]``. A diagonal scale is held as a vector."""

    location: Array
    scale: Array
    shocks: Array

    @classmethod
    def of(cls, steps: Sequence[Any], values: Array) -> "Forecasts":
        """Send rows through fitted steps, each of which has ``location_scale``."""
        forecasts = cls(np.zeros(values.shape), np.ones(values.shape), values)
        for step in steps:
            forecasts = forecasts.then(step)
        return forecasts

    def then(self, step: Any) -> "Forecasts":
        """Send the shocks through one more step."""
        (location, scale, values), (n, p) = self, self.shocks.shape
        shift, root = step.location_scale(values)
        shift = checked_array(step, "location_scale", shift, rows=n, columns=p)
        axes = {"rows": n, "columns": p} | ({"shocks": p} if np.ndim(root) == 3 else {})
        root = checked_array(step, "location_scale", root, **axes)
        if scale.ndim == root.ndim == 2:
            return Forecasts(location + scale * shift, scale * root, (values - shift) / root)
        scale, root = _full(scale), _full(root)
        shocks = np.linalg.solve(root, (values - shift)[..., None])[..., 0]
        return Forecasts(location + np.einsum("tij,tj->ti", scale, shift), scale @ root, shocks)

    def since(self, row: int) -> "Forecasts":
        return Forecasts(*(part[row:].copy() for part in self))

    def log_scales(self) -> Array:
        """Return the log determinant of each row's scale."""
        if self.scale.ndim == 2:
            return np.log(np.abs(self.scale)).sum(axis=1)
        return np.linalg.slogdet(self.scale)[1]

    def risk(self, weights: Array, draws: Array, level: float) -> tuple[Array, Array]:
        """Return each row's value at risk and expected shortfall, given draws of the shocks."""
        each = weights * self.scale if self.scale.ndim == 2 else weights @ self.scale
        exposures, rows = np.unique(each, axis=0, return_inverse=True)
        count, draws = round(level * len(draws)), np.ascontiguousarray(draws.T)
        tails = np.empty((len(exposures), 2))
        for exposure, tail in zip(exposures, tails, strict=True):
            lowest = np.partition(exposure @ draws, count - 1)[:count]
            tail[:] = lowest[-1], lowest.mean()
        at_risk, shortfall = -(self.location @ weights) - tails[rows.ravel()].T
        return at_risk, shortfall


def _full(scale: Array) -> Array:
    return scale if scale.ndim == 3 else scale[..., None] * np.eye(scale.shape[1])


def check_level(level: float, n_draws: int) -> None:
    check.check_between("level", level, 0, 1)
    check.check_integer("n_draws", n_draws, 1, 10_000_000)
    if level > 0.5:
        raise ParameterError(
            f"level is the chance of a larger loss, so use {1 - level:.3g} and not {level:g}.",
            parameter="level",
        )
    if n_draws < (needed := int(np.ceil(round(_FEWEST_IN_TAIL / level, 6)))):
        raise ResolutionError(
            f"{n_draws:,} draws are too few for level={level:g}. Set n_draws={needed:,} or more.",
            parameter="n_draws",
            needed=needed,
        )


def as_weights(weights: Any, labels: list[Label]) -> Array:
    """Return one weight for each column, in their order. None gives equal weights."""
    if weights is None:
        return np.full(len(labels), 1 / len(labels))
    if isinstance(weights, Mapping) or (frames.is_pandas(weights) and weights.ndim == 1):
        names = [spell(name) for name in weights.keys()]  # noqa: SIM118 (a series yields values)
        wanted = [spell(label) for label in labels]
        if sorted(names) != sorted(wanted):
            faults = {
                "names columns that X does not have": [n for n in names if n not in wanted],
                "has no weight for": [n for n in wanted if n not in names],
                "repeats": [n for n in wanted if names.count(n) > 1],
            }
            found = "; it ".join(f"{k}: {list_labels(v)}" for k, v in faults.items() if v)
            raise ParameterError(
                f"weights {found}. Give each column of X one weight, which may be 0.",
                parameter="weights",
                columns=[name for each in faults.values() for name in each],
            )
        by_name = dict(zip(names, dict(weights).values(), strict=True))
        weights = [by_name[name] for name in wanted]
    array = check.as_finite_array("weights", weights)
    if array.shape != (len(labels),):
        raise ParameterError(
            f"weights must have one number for each of the {len(labels)} columns "
            f"({list_labels(labels)}); got shape {array.shape}.",
            parameter="weights",
        )
    return array
