"""Arguments and options that several commands share."""

from pathlib import Path

import click

RUN = click.argument("path", metavar="RUN.h5", type=click.Path(path_type=Path))
BAND = click.option(
    "--band", type=float, default=0.9, show_default=True, help="The probability inside a band."
)
CSV = click.option("--csv", is_flag=True, help="Print CSV, at full precision.")
