"""The commands that look past a run's samples."""

from pathlib import Path
from typing import Any

import click

from .options import BAND, CSV, RUN
from .storage.errors import InputError


@click.command()
@RUN
@click.option("--horizon", type=int, default=8, show_default=True, help="Periods ahead.")
@click.option("--chart", type=click.Path(path_type=Path), metavar="FILE.png",
              help="Also save a fan chart, as PNG, PDF or SVG.")  # fmt: skip
@BAND
@CSV
def forecast(path: Path, horizon: int, chart: Path | None, band: float, csv: bool) -> None:
    """Print forecasts from the end of each case's sample."""
    from .experiments.run import Run
    from .terminal import show_result

    if chart and chart.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--chart {chart} must end in .png, .pdf or .svg.")
    run = Run(path)
    rows = run.forecast(horizon, band=band).to_dataframe().reset_index().dropna(subset="mean")
    keys = ["case", *run.cases.columns, "variable", "horizon", "date"]
    show_result(rows[[*keys, "mean", "sd", "lower", "median", "upper", "mcse"]], csv)
    if chart:
        run.fan_chart(horizon).savefig(chart, dpi=150)


@click.command()
@RUN
@click.option("--horizon", type=int, default=4, show_default=True, help="Periods ahead.")
@click.option("--benchmark", type=click.Choice(["ar", "random-walk"]), default="ar",
              show_default=True)  # fmt: skip
@click.option("--by-window", is_flag=True, help="Print each forecast's scores, not their averages.")
@BAND
@CSV
def evaluate(path: Path, csv: bool, **options: Any) -> None:
    """Score the forecasts of a run's recursive windows against the data that followed."""
    from .experiments.run import Run
    from .terminal import show_result

    show_result(Run(path).evaluate(**options), csv)
