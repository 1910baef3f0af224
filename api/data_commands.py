"""The command line's options for reading data."""

from collections.abc import Callable
from typing import Any

import click

_OPTIONS = [
    click.argument("data", nargs=-1, required=True),
    click.option("--series", multiple=True, metavar="NAME[=COLUMN:TRANSFORM]",
                 help="Repeatable.  [default: every numeric column]"),
    click.option("--unit", metavar="COLUMN", help="The column that names a panel's units."),
    click.option("--start", metavar="DATE",
                 help="Cut after transforms; lags and training are inside."),
    click.option("--end", metavar="DATE"),
]  # fmt: skip


def data_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Each option is named for the field of `Source` that it fills."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
