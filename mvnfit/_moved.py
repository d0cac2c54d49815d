"""Where released modules went. A pickle names its classes by the module they had when saved."""

import importlib
import sys

#: Only modules whose classes a saved object can hold. Add a row when moving such a class.
MOVED = {
    "mvnfit._combined": "mvnfit.compose._combined",
    "mvnfit._core.regression": "mvnfit._math.regression",
    "mvnfit._data": "mvnfit._input.data",
    "mvnfit._power": "mvnfit.study._power",
    "mvnfit._summary": "mvnfit._output.summary",
    "mvnfit._table": "mvnfit._input.table",
}


def register() -> None:
    for old, new in MOVED.items():
        sys.modules[old] = importlib.import_module(new)
