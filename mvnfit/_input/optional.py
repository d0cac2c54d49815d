"""Optional dependencies, imported on use."""

import importlib
from typing import Any

_EXTRAS = {"pyarrow": "formats", "pyreadstat": "formats"}


def require(module: str, feature: str) -> Any:
    """Import a module of an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if not isinstance(error, ModuleNotFoundError):  # it is installed, but does not load
            raise ImportError(f"{feature} needs {package}, which failed: {error}") from error
        extra = _EXTRAS.get(package, "report")
        raise ImportError(
            f"{feature} needs {package.replace('_', '-')}, which comes with the {extra!r} extra: "
            f"pip install 'mvnfit[{extra}]' (in a clone: pip install '.[{extra}]')."
        ) from error
