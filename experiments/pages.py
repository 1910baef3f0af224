"""Self-contained HTML pages, made of sections of figures and tables."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ..storage.errors import InputError
from ..storage.printable import printable
from .figures import png
from .formats import format_cell

_MARK = '<meta name="generator" content="manychain">'


@dataclass
class Section:
    title: str
    text: str = ""
    items: list[dict[str, Any]] = field(default_factory=list)

    def figure(self, figure: Figure, caption: str) -> bytes:
        """Returns the image that it embeds."""
        image = png(figure)
        source = "data:image/png;base64," + base64.b64encode(image).decode()
        self.items.append({"image": source, "caption": caption})
        return image

    def table(self, table: pd.DataFrame, caption: str, flagged: Sequence[bool] = ()) -> None:
        """Columns that are wholly empty are left out, and a long table starts folded."""
        shown = table.loc[:, (table.notna() & (table != "")).any()]
        rows = [
            [format_cell(value, column) for column, value in zip(shown.columns, row, strict=True)]
            for row in shown.itertuples(index=False)
        ]
        self.items.append(
            {
                "caption": caption,
                "columns": list(shown.columns),
                "numeric": [dtype.kind in "fi" for dtype in shown.dtypes],
                "rows": rows,
                "flagged": list(flagged) or [False] * len(rows),
            }
        )


def check_page_target(path: Path, cure: str) -> None:
    """A page of ours may be made again, but another file is not replaced unasked."""
    if path.is_file():
        with path.open("rb") as file:
            if _MARK.encode() not in file.read(512):
                raise InputError(f"{path} exists and is not a report; {cure}.")


def write_page(
    path: Path, title: str, lead: str, concerns: Sequence[str], sections: Sequence[Section]
) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("manychain.experiments"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=printable,
    )
    filled = [section for section in sections if section.items or section.text]
    page = environment.get_template("page.html").render(
        title=title, lead=lead, concerns=concerns, sections=filled
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}).") from error
