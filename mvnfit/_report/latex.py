"""The report as a LaTeX document."""

from collections.abc import Sequence

from mvnfit._output.fitting import Panel
from mvnfit._output.forms import SMALL, latex_panels, latex_tabular, latex_text
from mvnfit._report.page import Section

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\raggedright
\begin{document}"""
# Up to here a table is a plain tabular, which can be pasted into a paper's own float.
_ROWS_ON_A_PAGE = 35
_PAGE_EMS = 52  # between these margins, on A4 or letter paper


def _table(panel: Panel) -> str:
    if sum(map(len, panel)) <= _ROWS_ON_A_PAGE:
        return f"{{{SMALL}\n{latex_tabular(panel)}\n\\par}}"
    table = latex_tabular(panel, "longtable").replace("\n\\midrule\n", "\n\\midrule\\endhead\n", 1)
    return f"{{{SMALL}\n{table}\n}}"


def render_latex(title: str, verdict: str, lead: Sequence[str], sections: Sequence[Section]) -> str:
    blocks = [_PREAMBLE, rf"\section*{{{latex_text(title)}}}", rf"\textbf{{{latex_text(verdict)}}}"]
    blocks += map(latex_text, lead)
    for section in sections:
        blocks.append(rf"\subsection*{{{latex_text(section.title)}}}")
        blocks += map(latex_text, section.paragraphs)
        if section.table:
            blocks += map(_table, latex_panels(section.table, _PAGE_EMS))
        blocks += (rf"{{\footnotesize\ttfamily {latex_text(line)}\par}}" for line in section.code)
        blocks += (rf"{{\footnotesize {latex_text(note)}\par}}" for note in section.notes)
    return "\n\n".join([*blocks, "\\end{document}\n"])
