"""Tables as CSV and LaTeX files. A user's text stays text in both."""

import re
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from ..storage.printable import printable
from .formats import format_cell

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)
# A spreadsheet evaluates a cell that begins so, which does no harm if it is -0.5** (0.2) or a dash.
_FORMULA = re.compile(r"\s*[-+=@]")
_FIGURE = re.compile(r"[-+][\d.,]*(e[-+]?\d+)?[*%]*( ?[(\[][-+\d.,e ]*[)\]])?")


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return "'" + text if _FORMULA.match(text) and not _FIGURE.fullmatch(text) else text


def write_csv(table: pd.DataFrame, target: Path | TextIO) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    safe = table.apply(lambda column: column if column.dtype.kind in "fi" else column.map(_as_text))
    safe.rename(columns=_as_text).to_csv(target, index=False, encoding="utf-8", lineterminator="\n")


def write_latex(table: pd.DataFrame, path: Path, caption: str) -> None:
    """A `table` environment that needs the booktabs package."""

    def line(cells: list[str]) -> str:
        return " & ".join(printable(cell).translate(_LATEX) for cell in cells) + r" \\"

    columns = "".join("r" if dtype.kind in "fi" else "l" for dtype in table.dtypes)
    rows = [
        line([format_cell(value, name) for name, value in zip(table.columns, row, strict=True)])
        for row in table.itertuples(index=False)
    ]
    lines = [
        r"\begin{table}\centering",
        rf"\caption{{{printable(caption).translate(_LATEX)}}}",
        rf"\begin{{tabular}}{{{columns}}}\toprule",
        line(list(map(str, table.columns))) + r" \midrule",
        *rows,
        r"\bottomrule\end{tabular}",
        r"\end{table}",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
