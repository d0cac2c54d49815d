"""Test an installed mvnfit that has none of its extras."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

from sklearn.datasets import load_iris
from sklearn.pipeline import make_pipeline

import mvnfit

package = Path(mvnfit.__file__).parent
assert package.is_relative_to(Path(sys.prefix).resolve()), package
assert (package / "py.typed").exists()
assert not any(map(importlib.util.find_spec, ("pandas", "matplotlib", "tqdm", "distributed")))

setosa = load_iris().data[:50]
test = mvnfit.MardiaTest(moment="skewness", correction=False, n_jobs=2)
pipeline = make_pipeline(mvnfit.Whitener(), test).fit(setosa)
assert abs(pipeline[-1].statistic_ - 25.66434451963) < 1e-8  # R's MVN
assert "Not rejected" in pipeline[-1].summary()
assert "Furthest rows" in str(mvnfit.report(setosa))
assert (package / "_report" / "page.html").exists()

readme = Path("README.md").read_text("utf-8")
code, expected = re.findall(r"^```(?:python|text)\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
assert subprocess.check_output([sys.executable, "-c", code], text=True) == expected

command = Path(sys.executable).with_name("mvnfit")
refusal = subprocess.run([command, "returns.csv"], capture_output=True, text=True)
assert refusal.returncode == 1
assert "mvnfit[report]" in refusal.stderr

try:
    mvnfit.read_table("returns.csv")
except ImportError as error:
    message = str(error)
assert "mvnfit[report]" in message
print(f"mvnfit {mvnfit.__version__} works with its core dependencies alone")
