"""Type aliases shared by the package."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = Any  # booleans; NumPy's stubs cannot tell that any(axis=...) leaves an array
Label: TypeAlias = str | int
Columns: TypeAlias = Label | Sequence[Label]
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None
