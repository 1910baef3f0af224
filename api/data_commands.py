"""The command line's options for reading data, and the command that shows what they read."""

from pathlib import Path
from typing import Any

import click

from .options import together

# Each option is named for the field of `Reading` that it fills.
DATA = together(
    click.argument("data", nargs=-1, required=True),
    click.option("--series", multiple=True, metavar="NAME[=COLUMN:TRANSFORM]",
                 help="Repeatable.  [default: every numeric column]"),
    click.option("--start", metavar="DATE",
                 help="Cut after transforms; lags and training are inside."),
    click.option("--end", metavar="DATE"),
    click.option("--frequency", metavar="annual|quarterly|monthly",
                 help="Average to this.  [default: the lowest among the series]"),
    click.option("--unit", metavar="COLUMN", help="The column that names a panel's units."),
    click.option("--units", multiple=True, metavar="A,B",
                 help="The units to keep, by name or code."),
    click.option("--wide", is_flag=True, help="Each column is a unit of one series."),
    click.option("--pivot", metavar="COLUMN", help="The column that holds the series' names."),
    click.option("--sheet", multiple=True, metavar="NAME",
                 help="Repeatable.  [default: those that have the series]"),
    click.option("--date", metavar="COLUMN", help="The column of dates, or YEAR,QUARTER."),
    click.option("--missing", multiple=True, metavar="[COLUMN=]MARK",
                 help="Repeatable; a further mark of a missing value, such as 0."),
    click.option("--dayfirst/--no-dayfirst", default=None, help="Whether 1/7/1981 is in July."),
    click.option("--decimal", metavar=".|,", help="The decimal mark, if 1,234 leaves it open."),
    click.option("--encoding", metavar="NAME", help="Of text that is not Unicode, such as cp1251."),
)  # fmt: skip


@click.command("data")
@DATA
@click.option("--csv", is_flag=True, help="Print the clean table, at full precision.")
def show_data(csv: bool, **options: Any) -> None:
    """Show what is read from DATA: files, or a bundled set."""
    from .experiments.source import Reading
    from .storage.frames import overview
    from .terminal import show_result

    table = Reading(**options).read(Path())
    show_result(table.reset_index() if csv else overview(table), csv)
