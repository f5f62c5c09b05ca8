"""Tables as Markdown, LaTeX and CSV. In each, a name stays text."""

import json
import re
from typing import Any

import pandas as pd

from wsp.formats.sheets.cells import as_text, to_csv
from wsp.model.errors import printable
from wsp.report.statistics import Summary

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[]*"},  # after \\ or a rule, these would be its arguments
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "×": r"$\times$",
        "≥": r"$\geq$",
        "µ": r"$\mu$",
        "–": "--",
    }
)


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", printable(text))


def markdown(summary: Summary) -> str:
    rows = [[markdown_text(cell) for cell in row] for row in [summary.header, *summary.rows]]
    rows.insert(1, ["---" if column < summary.text_columns else "---:" for column in range(len(summary.header))])
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    return "\n".join([f"## {markdown_text(summary.title)}", "", markdown_text(summary.note), "", *lines, ""])


def _latex_text(text: str) -> str:
    return printable(text).translate(_LATEX)


def latex(summary: Summary) -> str:
    """A float whose caption holds the note. A table wider than the text shrinks if graphicx is loaded."""
    header, *rows = (" & ".join(map(_latex_text, row)) + r" \\" for row in [summary.header, *summary.rows])
    title, alignment = _latex_text(summary.title), ("l" * summary.text_columns).ljust(len(summary.header), "r")
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{title}. {_latex_text(summary.note)}}}",
        rf"\label{{tab:{summary.name}}}",
        r"\smallskip",
        r"\sbox0{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}}",
        r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
        r"\usebox0",
        r"\end{table}",
    ]
    return "\n".join([*lines, ""])


def results_csv(table: pd.DataFrame) -> str:
    return to_csv([_cell(value) for value in row] for row in [table.columns, *table.itertuples(index=False)])


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps({str(key): item for key, item in value.items()}, ensure_ascii=False, default=str)
    if isinstance(value, list | tuple):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return "" if pd.isna(value) else value
