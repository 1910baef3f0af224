"""The commands that look past a run's samples."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .storage.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_RUN = click.argument("path", metavar="RUN.h5", type=click.Path(path_type=Path))
_BAND = click.option("--band", type=float, default=0.9, show_default=True)
_CSV = click.option("--csv", is_flag=True, help="Print CSV, at full precision.")


def _print(table: "pd.DataFrame", csv: bool) -> None:
    from .experiments.exports import write_csv
    from .terminal import show_table

    if csv:
        write_csv(table, sys.stdout)
    else:
        show_table(table.drop(columns="case", errors="ignore"))


@click.command()
@_RUN
@click.option("--horizon", type=int, default=8, show_default=True, help="Periods ahead.")
@click.option("--chart", type=click.Path(path_type=Path), metavar="FILE.png",
              help="Also save a fan chart, as PNG, PDF or SVG.")  # fmt: skip
@_BAND
@_CSV
def forecast(path: Path, horizon: int, chart: Path | None, band: float, csv: bool) -> None:
    """Print forecasts from the end of each case's sample."""
    from .experiments.run import Run

    if chart and chart.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--chart {chart} must end in .png, .pdf or .svg.")
    run = Run(path)
    rows = run.forecast(horizon, band=band).to_dataframe().reset_index().dropna(subset="mean")
    keys = ["case", *run.cases.columns, "variable", "horizon", "date"]
    _print(rows[[*keys, "mean", "sd", "lower", "median", "upper", "mcse"]], csv)
    if chart:
        try:
            run.fan_chart(horizon).savefig(chart, dpi=150)
        except OSError as error:
            raise InputError(f"{chart} cannot be written ({error.strerror}).") from error


@click.command()
@_RUN
@click.option("--horizon", type=int, default=4, show_default=True, help="Periods ahead.")
@click.option("--benchmark", type=click.Choice(["ar", "random-walk"]), default="ar",
              show_default=True)  # fmt: skip
@click.option("--by-window", is_flag=True, help="Print each forecast's scores, not their averages.")
@_BAND
@_CSV
def evaluate(path: Path, csv: bool, **options: Any) -> None:
    """Score the forecasts of a run's recursive windows against the data that followed."""
    from .experiments.run import Run

    _print(Run(path).evaluate(**options), csv)
