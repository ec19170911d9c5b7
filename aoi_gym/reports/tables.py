"""Tables of text, as Markdown, LaTeX or HTML, and how numbers are written in them."""

import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from aoi_gym.core.files.text import printable

MOST_GROUPS_SHOWN = 12
NOTHING = "-"
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # these would attach to the \\ before them
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


class TextTable(NamedTuple):
    """The first `labels` columns hold words, and the others numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1

    def markdown(self) -> str:
        def line(cells: list[str]) -> str:
            return "| " + " | ".join(map(_markdown_text, cells)) + " |\n"

        rule = ["---"] * self.labels + ["---:"] * (len(self.header) - self.labels)
        return "".join(map(line, [self.header, rule, *self.rows]))

    def latex(self) -> str:
        def line(cells: list[str]) -> str:
            return " & ".join(map(_latex_text, cells)) + r" \\"

        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(self.header), r"\hline"]
        return "\n".join([*lines, *map(line, self.rows), r"\hline", r"\end{tabular}", ""])

    def _repr_html_(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            sides = ["left"] * self.labels + ["right"] * (len(cells) - self.labels)
            parts = (
                f'<{tag} style="text-align: {side}">{html_text(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        lines = [line(self.header, "th"), *(line(row, "td") for row in self.rows)]
        return "\n".join(["<table>", *lines, "</table>"])


class NotedTable(TextTable):
    """A table whose Markdown, LaTeX and HTML end with its notes. It unpacks like any other."""

    notes: Sequence[str] = ()

    @classmethod
    def of(cls, table: TextTable, notes: Iterable[str]) -> "NotedTable":
        noted = cls(*table)
        noted.notes = list(notes)
        return noted

    def markdown(self) -> str:
        return super().markdown() + _markdown_notes(self.notes)

    def latex(self) -> str:
        lines = (rf"\par\noindent{{\footnotesize {_latex_text(note)}\par}}" for note in self.notes)
        return super().latex() + "".join(line + "\n" for line in lines)

    def _repr_html_(self) -> str:
        paragraphs = (f"<p>{html_text(note)}</p>" for note in self.notes)
        return "\n".join([super()._repr_html_(), *paragraphs])


def _markdown_notes(notes: Sequence[str]) -> str:
    """A list to go under a table. A name at a note's start must begin no heading or inner list."""
    items = (re.sub(r"^(\d*)([#+.)-])", r"\1\\\2", _markdown_text(n).strip()) for n in notes)
    return "\n" * bool(notes) + "".join(f"- {item}\n" for item in items)


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(text))


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def html_text(text: str) -> str:
    # A notebook would take what stands between two dollar signs for mathematics.
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def html_page(tables: Sequence[TextTable], notes: Iterable[str]) -> str:
    """What a notebook shows for a result: its tables, and then all its notes."""
    *first, last = (TextTable(*table) for table in tables)
    return "\n".join(table._repr_html_() for table in (*first, NotedTable.of(last, notes)))


def number(value: float | None, digits: int = 5) -> str:
    if value is None or math.isnan(value):
        return NOTHING
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def with_interval(mean: float, ci95: float) -> str:
    """A mean, given to the two leading digits of its half-width."""
    if not ci95 > 0:
        return number(mean)
    if not 1e-6 < ci95 < 1e8:
        return f"{mean:.4g} ± {ci95:.2g}"
    decimals = max(0, 1 - math.floor(math.log10(ci95)))
    return f"{mean:.{decimals}f} ± {ci95:.{decimals}f}"


def percent(share: float | None, style: str = ".1f") -> str:
    return NOTHING if share is None else f"{100 * share:{style if abs(share) < 1e3 else '.2g'}}%"


def listed(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {number(amount, 4)}" for name, amount in amounts.items())
