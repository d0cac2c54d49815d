"""Optional dependencies, imported on use."""

import importlib
from typing import Any


def require(module: str, feature: str) -> Any:
    """Import a module of the ``report`` extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{feature} needs {module.partition('.')[0]}, which comes with the 'report' extra: "
            "pip install 'mvnfit[report]' (in a clone: pip install '.[report]')."
        ) from error
