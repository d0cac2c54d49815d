"""The HTML page, with its pictures inside it."""

from __future__ import annotations

import base64
import io
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import resources
from typing import Any, NamedTuple

from mvnfit._input.labels import printable
from mvnfit._input.optional import require
from mvnfit.plotting._base import Display

_FEATURE = "The HTML report"
# matplotlib has one set of settings for all threads, and no other way to be told how to write SVG.
_drawing = threading.Lock()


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
    #: Lines of Python.
    code: Sequence[str] = ()


def require_page_libraries() -> None:
    for module in ("jinja2", "matplotlib"):
        require(module, _FEATURE)


@contextmanager
def _quiet_about_glyphs(figure: Any) -> Iterator[None]:
    """matplotlib warns of characters that its font lacks, but the browser will use its own.

    Warning filters are the whole process's, so they are touched only for such a picture.
    """
    fonts = require("matplotlib.font_manager", _FEATURE)
    font = fonts.get_font(fonts.findfont(fonts.FontProperties()))
    texts = figure.findobj(require("matplotlib.text", _FEATURE).Text)
    characters = {character for text in texts for character in text.get_text()} - {"\n"}
    if all(font.get_char_index(ord(character)) for character in characters):
        yield
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|.* does not support .* natively")
        yield


def _draw(picture: Picture) -> dict[str, object]:
    display, output = picture.make(), io.BytesIO()
    size, undated = display._size(), dict.fromkeys(("Date", "Creator"))
    # Text stays text, for the browser to draw in any script; the salt makes the file repeatable.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "mvnfit", "font.size": 11}
    with _drawing, require("matplotlib.style", _FEATURE).context(["default", settings]):
        figure = require("matplotlib.figure", _FEATURE).Figure(size, layout="constrained")
        display.plot(figure.subplots())
        with _quiet_about_glyphs(figure):
            figure.savefig(output, format="svg", dpi=150, metadata=undated)
    return {"svg": base64.b64encode(output.getvalue()).decode(), "width": round(100 * size[0])}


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
