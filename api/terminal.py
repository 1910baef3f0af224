"""What the commands print."""

import click
import pandas as pd

from .engine.models import BUILT_IN
from .experiments.formats import format_cell
from .experiments.run import Run
from .storage.errors import InputError, unknown


def show_table(table: pd.DataFrame) -> None:
    cells = {name: [format_cell(value, name) for value in column] for name, column in table.items()}
    columns = []
    for name, texts in cells.items():
        if any(texts):
            width = max(map(len, [str(name), *texts]))
            align = ">" if table[name].dtype.kind in "fi" else "<"
            columns.append([f"{text:{align}{width}}" for text in [str(name), *texts]])
    click.echo("\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)))


def show_outcome(run: Run, quiet: bool) -> None:
    """Warns if the run has not converged, whether or not it is `quiet`."""
    table = run.summary(run._analysis.headline() or None)
    if table.empty:
        raise InputError(f"Every chain failed, so {run.path} holds no posterior.")
    if not quiet and table["r_hat"].notna().any():
        click.echo(
            f"Wrote {run.path}. Over {', '.join(table['quantity'].unique())}: R-hat at most "
            f"{table['r_hat'].max():.3f}, and ESS at least {table['ess_bulk'].min():,.0f}."
        )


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
    click.echo(f"{model.title}. By default {model.schedule}.\n")
    show_table(pd.DataFrame(settings, columns=["setting", "default", "meaning"]))
    click.echo()
    show_table(pd.DataFrame(variables, columns=["variable", "by", "meaning"]))
