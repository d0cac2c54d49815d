"""Print a benchmark's tables, and with --write put them in their docs page."""

import functools
import hashlib
import os
import platform
import re
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy
import sklearn
from threadpoolctl import threadpool_info

DOCS = Path(__file__).parents[1] / "docs"


@functools.cache
def source_digest() -> str:
    """Names today's source, so that a resumed study reuses no figure that other code gave."""
    files = sorted((DOCS.parent / "mvnfit").rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def markdown(rows: Sequence[Sequence[object]]) -> str:
    """A table whose first row is its header."""
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    kernels = {pool["architecture"] for pool in threadpool_info() if "architecture" in pool}
    kernel = ", ".join(sorted(kernels)) or "unknown"
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"scikit-learn {sklearn.__version__}; BLAS kernel: {kernel}."
    )


def publish(page: str, name: str, text: str) -> None:
    """``text`` replaces what stands between ``<!-- name -->`` and ``<!-- /name -->``."""
    print(text, end="\n\n", flush=True)
    if "--write" in sys.argv:
        before, opening, rest = (DOCS / page).read_text("utf-8").partition(f"<!-- {name} -->\n")
        after = rest[rest.index(f"<!-- /{name} -->") :]
        (DOCS / page).write_text(f"{before}{opening}{text}\n{after}", "utf-8")
