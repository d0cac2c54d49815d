"""Print pip constraints that pin each of the package's dependencies to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
pinned = [each for extra in ("report", "formats", "dask") for each in extras[extra]]
for requirement in [*project["dependencies"], *pinned]:
    if requirement.startswith("mvnfit"):
        continue
    name, version = requirement.split(">=")
    print(f"{name}=={version}")
