"""The HTML report in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import mvnfit as mv

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
WIDTHS = (1280, 360)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
# A frame gives a page any width, which a headless window does not. A table may scroll in its box.
MEASURE = """<script>onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, width = page.documentElement.clientWidth;
    const outside = [...page.querySelectorAll("body *:not(.scroll *)")].filter(
      each => each.getBoundingClientRect().right > width + 1);
    return {
      overflow: page.documentElement.scrollWidth - width,
      outside: outside.map(each => each.tagName),
      drawn: [...page.images].map(image => image.naturalWidth > 0),
    };
  });
  document.body.textContent = "found" + JSON.stringify(found);
}</script>"""


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not on the PATH")
def test_nothing_overflows_on_a_desktop_or_a_phone(tmp_path):
    names = ["a_name_without_any_space_" * 4, "short", "<b>"]
    X = pd.DataFrame(np.random.default_rng(0).lognormal(size=(80, 3)), columns=names)
    reports = [mv.report(X, by=by, n_resamples=99) for by in (None, np.arange(80) % 2)]
    frames = [
        f'<iframe width="{width}" height="800" srcdoc="{html.escape(page)}"></iframe>'
        for page in (report.to_html() for report in reports)
        for width in WIDTHS
    ]
    page = tmp_path / "frames.html"
    page.write_text(f'<meta charset="utf-8">{MEASURE}{"".join(frames)}', "utf-8")
    command = [BROWSER, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium will not start as root with it
        command.append("--no-sandbox")
    shown = subprocess.run([*command, page.as_uri()], capture_output=True, timeout=300, check=True)
    found = json.loads(re.search(r"found(\[\{.*\}\])", shown.stdout.decode())[1])
    assert len(found) == len(frames)
    for each in found:
        assert (each["overflow"], each["outside"]) == (0, [])
        assert len(each["drawn"]) >= 2
        assert all(each["drawn"])
