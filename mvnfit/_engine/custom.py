"""A user's ``compute_statistic``, fitted to the engine."""

from typing import Any

import numpy as np
from sklearn.base import clone

from mvnfit._core.contract import broken
from mvnfit._core.samples import Samples
from mvnfit._core.typing import Array
from mvnfit._engine.ranks import Part
from mvnfit._engine.statistic import Setting, Statistic


class CustomStatistic(Statistic):
    has_closed_form = False
    single_precision = False
    cacheable = False  # a class redefined in a notebook keeps its name and changes its code

    def __init__(self, setting: Setting, test: Any) -> None:
        super().__init__(setting)
        self.test = clone(test)
        self.parts = [Part(None, tail=setting.tail)]
        self.invariance = "affine" if test.affine_invariant else "columns"

    def __call__(self, samples: Samples) -> Array:
        stack = (samples.white if self.invariance == "affine" else samples.standardized).view()
        stack.flags.writeable = False
        values = np.asarray(self.test.compute_statistic(stack), dtype=np.float64)
        if values.shape != (len(stack),):
            fault = f"must return one value for each of the {len(stack)} stacked samples"
            raise broken(
                self.test, "compute_statistic", f"{fault}; it returned shape {values.shape}."
            )
        return values[:, None]
