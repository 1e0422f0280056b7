"""A table of models as text, Markdown, LaTeX or HTML."""

import html
import re
from dataclasses import dataclass

import pandas as pd

from pyqrsel.design.text import without_backticks
from pyqrsel.quantreg.common.tables import on_the_point

LEVEL = "τ"
_BREAK = re.compile(r"\r\n|[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]")
_LATEX = {c: rf"\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    LEVEL: r"$\tau$",
}


@dataclass(frozen=True, eq=False, repr=False)
class ModelTable:
    """What `compare_table` returns. Printing it gives `to_text()`.

    Attributes
    ----------
    table
        The cells as text, with a column for each model and level.
    notes
        The lines below the table.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    _terms: int  # rows above the lower rule

    def to_text(self) -> str:
        """Plain text, aligned on the decimal points."""
        rows = [[_BREAK.sub(" ", cell) for cell in row] for row in self._rows(as_in_r=True)]
        rows[1 + self._terms][0] = "tau"  # Python cannot print the letter to a pipe on Windows
        header, *body = self._padded(rows, aligned=True)
        lines = ["  ".join(row).rstrip() for row in (header, *body)]
        rule, split = "-" * len("  ".join(header)), 1 + self._terms
        return "\n".join([lines[0], rule, *lines[1:split], rule, *lines[split:], rule, *self.notes])

    def to_markdown(self) -> str:
        """A Markdown table, with the notes below it."""

        def escaped(text: str) -> str:
            return _BREAK.sub("<br>", re.sub(r"([\\`*_|\[\]<>$&~])", r"\\\1", text))

        header, *body = self._padded([list(map(escaped, row)) for row in self._rows()])
        rule = [":" + "-" * (len(header[0]) - 1), *("-" * (len(c) - 1) + ":" for c in header[1:])]
        lines = [f"| {' | '.join(row)} |" for row in (header, rule, *body)]
        return "\n".join([*lines, "", escaped(" ".join(self.notes))])

    def to_latex(self) -> str:
        """A `tabular`, with the rules of the package booktabs."""

        def escaped(text: str) -> str:
            return "".join(_LATEX.get(character, character) for character in _BREAK.sub(" ", text))

        def cell(text: str) -> str:
            return (
                "$" + re.sub(r"(\*+)$", r"^{\1}", text).replace("inf", r"\infty") + "$"
                if text
                else ""
            )

        header, *body = self._rows()
        rows = [list(map(escaped, header)), *([escaped(r[0]), *map(cell, r[1:])] for r in body)]
        top, *lines = (" & ".join(row) + r" \\" for row in rows)
        width = len(header)
        notes = [
            rf"\multicolumn{{{width}}}{{l}}{{\footnotesize {escaped(n)}}} \\" for n in self.notes
        ]
        return "\n".join(
            [
                rf"\begin{{tabular}}{{l{'c' * (width - 1)}}}",
                *(r"\toprule", top, r"\midrule", *lines[: self._terms]),
                *(r"\midrule", *lines[self._terms :], r"\bottomrule", *notes),
                r"\end{tabular}",
            ]
        )

    def to_html(self) -> str:
        """An HTML `table`, as notebooks show it."""
        header, *body = ([html.escape(cell) for cell in row] for row in self._rows())
        centred = ' style="text-align: center"'

        def line(row: list[str], tag: str = "td") -> str:
            cells = "".join(f"<{tag}{centred}>{cell}</{tag}>" for cell in row[1:])
            return f'<tr><th style="text-align: left">{row[0]}</th>{cells}</tr>'

        terms, rest = (
            "".join(map(line, part)) for part in (body[: self._terms], body[self._terms :])
        )
        notes = "<br>".join(map(html.escape, self.notes))
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><thead>{line(header, "th")}</thead>'
            f'<tbody>{terms}</tbody><tbody style="border-top: 1px solid">{rest}</tbody>'
            f'<tfoot><tr><td colspan="{len(header)}" style="text-align: left">{notes}</td></tr>'
            "</tfoot></table>"
        )

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()

    def _rows(self, as_in_r: bool = False) -> list[list[str]]:
        """Only text shows a name in the backticks that a formula needs for it."""
        table = self.table if as_in_r else self.table.rename(without_backticks)
        return [["", *table.columns], *map(list, table.itertuples())]

    @staticmethod
    def _padded(rows: list[list[str]], aligned: bool = False) -> list[list[str]]:
        columns = [list(column) for column in zip(*rows, strict=True)]
        for k, column in enumerate(columns):
            if k and aligned:
                column[1:] = on_the_point(column[1:], left=True)
            width = max(3, *map(len, column))
            column[:] = [cell.center(width) if k else cell.ljust(width) for cell in column]
        return [list(row) for row in zip(*columns, strict=True)]
