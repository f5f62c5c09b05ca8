"""Tables as Markdown, LaTeX and CSV. In each, a name stays text."""

import json
import re
from typing import Any

import pandas as pd

from wsp.formats.cells import as_text, to_csv
from wsp.model.errors import printable
from wsp.report.statistics import Summary

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[]*"},  # after \\, these would be its arguments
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
    rows.insert(1, ["---", *["---:"] * (len(summary.header) - 1)])
    lines = ["| " + " | ".join(row) + " |" for row in rows]
    return "\n".join([f"## {markdown_text(summary.title)}", "", markdown_text(summary.note), "", *lines, ""])


def latex(summary: Summary) -> str:
    header, *rows = (
        " & ".join(printable(cell).translate(_LATEX) for cell in row) + r" \\"
        for row in [summary.header, *summary.rows]
    )
    opening = rf"\begin{{tabular}}{{l{'r' * (len(summary.header) - 1)}}}"
    return "\n".join([opening, r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])


def results_csv(table: pd.DataFrame) -> str:
    return to_csv([_cell(value) for value in row] for row in [table.columns, *table.itertuples(index=False)])


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return json.dumps({str(key): item for key, item in value.items()}, ensure_ascii=False, default=str)
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return "" if pd.isna(value) else value
