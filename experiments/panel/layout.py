"""Checks a panel, and takes it apart by unit."""

import pandas as pd

from ...engine.samples import common_sample
from ...storage.errors import InputError
from ...storage.frames import about, by_unit, dated, is_panel, select

Panel = pd.DataFrame | pd.Series


def checked(panel: Panel) -> pd.DataFrame:
    """The panel's numeric series, indexed by (unit, date)."""
    if isinstance(panel, pd.Series) and panel.name is None:
        panel = panel.rename("value")
    table = dated(panel)
    if not is_panel(table):
        raise InputError(
            "The data are not a panel; index them by (unit, date), as "
            "`manychain.read(file, unit=COLUMN)` does."
        )
    return select(table)


def unit_samples(table: pd.DataFrame, needed: int, why: str) -> dict[str, pd.DataFrame]:
    """Each unit's unbroken run of at least `needed` dates at which every series is known."""
    samples = {}
    for unit, rows in by_unit(table).items():
        with about(unit):
            if 0 < (known := len(rows.dropna())) < needed:
                raise InputError(
                    f"There are too few dates with {' and '.join(table.columns)}: {known}, where "
                    f"{needed} are needed ({why}). Give more data, or leave the unit out."
                )
            samples[unit] = common_sample(rows, needed, why)
    return samples


def stacked(units: dict[str, Panel]) -> Panel:
    return pd.concat(units, names=["unit", "date"])
