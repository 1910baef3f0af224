"""Tables as CSV and LaTeX files. A user's text stays text in both."""

from pathlib import Path

import pandas as pd

from .formats import format_cell

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, index=False, encoding="utf-8")


def write_latex(table: pd.DataFrame, path: Path, caption: str) -> None:
    """A `table` environment that needs the booktabs package."""

    def line(cells: list[str]) -> str:
        return " & ".join(cell.translate(_LATEX) for cell in cells) + r" \\"

    columns = "".join("r" if dtype.kind in "fi" else "l" for dtype in table.dtypes)
    rows = [
        line([format_cell(value, name) for name, value in zip(table.columns, row, strict=True)])
        for row in table.itertuples(index=False)
    ]
    lines = [
        r"\begin{table}\centering",
        rf"\caption{{{caption.translate(_LATEX)}}}",
        rf"\begin{{tabular}}{{{columns}}}\toprule",
        line(list(map(str, table.columns))) + r" \midrule",
        *rows,
        r"\bottomrule\end{tabular}",
        r"\end{table}",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
