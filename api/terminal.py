"""What the commands print."""

import io
import sys
from pathlib import Path

import click
import pandas as pd

from .engine.models import BUILT_IN
from .experiments.exports import write_csv
from .experiments.formats import format_cell
from .storage.errors import InputError, unknown
from .storage.printable import printable


def show_table(table: pd.DataFrame) -> None:
    cells = {name: [format_cell(value, name) for value in column] for name, column in table.items()}
    columns = []
    for name, texts in cells.items():
        if any(texts):
            width = max(map(len, [printable(name), *texts]))
            align = ">" if table[name].dtype.kind in "fi" else "<"
            columns.append([f"{text:{align}{width}}" for text in [printable(name), *texts]])
    click.echo("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))


def show_result(table: pd.DataFrame, csv: bool) -> None:
    """CSV is UTF-8, whatever the terminal's encoding."""
    if csv:
        write_csv(table, text := io.StringIO())
        sys.stdout.buffer.write(text.getvalue().encode())
    else:
        show_table(table.drop(columns="case", errors="ignore"))


def show_outcome(path: Path, quiet: bool) -> None:
    """Warns if the run has not converged, whether or not it is `quiet`."""
    from .experiments.analysis import Analysis
    from .experiments.statistics import warn

    run = Analysis(path)
    table = run.glance()
    warn(run.concerns(table))
    if table.empty:
        raise InputError(f"{run.path} holds no posterior: the chains failed, or no draw is stable.")
    if quiet:
        return
    words = f"Wrote {run.path}."
    if judged := table["r_hat"].count():
        partly = judged < (table["sd"] > 0).sum()
        words += (
            f" Over {f'the {judged} most suspect quantities of ' * bool(partly)}"
            f"{', '.join(table['quantity'].unique())}: "
            f"{'nested ' * bool(run.settings['parents'])}R-hat at most "
            f"{table['r_hat'].max():.3f}, and ESS at least {table['ess_bulk'].min():,.0f}."
        )
    click.echo(printable(words))


def show_models(name: str | None) -> None:
    if name is None:
        show_table(
            pd.DataFrame([(n, m.title) for n, m in BUILT_IN.items()], columns=["model", "is"])
        )
        return
    if name not in BUILT_IN:
        raise unknown("model", name, BUILT_IN)
    model = BUILT_IN[name]
    settings = [
        (key, "unset" if field.default is None else str(field.default), field.description)
        for key, field in model.model_fields.items()
    ]
    variables = [(n, ", ".join(v.dims), v.description) for n, v in model.variables.items()]
    counts = (f"{n}={getattr(model.schedule, n)}" for n in ("chains", "burn", "draws", "thin"))
    click.echo(f"{model.title}. By default {' '.join(counts)}.\n")
    show_table(pd.DataFrame(settings, columns=["setting", "default", "meaning"]))
    click.echo()
    show_table(pd.DataFrame(variables, columns=["variable", "by", "meaning"]))
