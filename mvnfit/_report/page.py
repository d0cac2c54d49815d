"""The HTML page, with its pictures inside it."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import NamedTuple

from mvnfit._input.labels import printable
from mvnfit._input.optional import require
from mvnfit.plotting._base import Display

_FEATURE = "The HTML report"


class Picture(NamedTuple):
    """``make`` is called only when a page is wanted."""

    caption: str
    make: Callable[[], Display]


@dataclass
class Section:
    """Sentences, then a table whose first row is its header, then small print and pictures."""

    title: str
    paragraphs: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    is_warning: bool = False


def require_page_libraries() -> None:
    for module in ("jinja2", "matplotlib"):
        require(module, _FEATURE)


def _draw(picture: Picture) -> dict[str, object]:
    display, output = picture.make(), io.BytesIO()
    # Text stays text, for the browser to draw in any script; the salt makes the file repeatable.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "mvnfit", "font.size": 11}
    with (
        require("matplotlib.style", _FEATURE).context(["default", settings]),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support .* natively")
        width, height = display._size()
        figure = require("matplotlib.figure", _FEATURE).Figure(
            (width, height), layout="constrained"
        )
        display.plot(figure.subplots())
        figure.savefig(output, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator")))
    return {"svg": base64.b64encode(output.getvalue()).decode(), "width": round(100 * width)}


def render_page(
    title: str, verdict: str, reject: bool, lead: Sequence[str], sections: Sequence[Section]
) -> str:
    require_page_libraries()
    jinja2 = require("jinja2", _FEATURE)
    environment = jinja2.Environment(
        autoescape=True,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    source = resources.files("mvnfit._report").joinpath("page.html").read_text("utf-8")
    return environment.from_string(source).render(
        title=title, verdict=verdict, reject=reject, lead=lead, sections=sections, draw=_draw
    )
