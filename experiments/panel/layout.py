"""Checks a panel, and takes it apart by unit."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from ...engine.samples import require_variation
from ...storage.errors import InputError
from ...storage.frames import about, by_unit, dated, is_panel, select

Panel: TypeAlias = pd.DataFrame | pd.Series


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
    if (table.dtypes == np.float64).all() and not np.isinf(table.to_numpy()).any():
        return table
    return select(table)


def unit_samples(
    table: pd.DataFrame, needed: int, why: str, varying: bool = True
) -> dict[str, pd.DataFrame]:
    """Each unit's unbroken run of at least `needed` dates at which every series is known."""
    samples = {}
    for unit, rows in by_unit(table).items():
        known = rows[~np.isnan(rows.to_numpy()).any(axis=1)]
        with about(unit):
            if len(known) < needed:
                raise InputError(
                    f"There are too few dates with {' and '.join(table.columns)}: {len(known)}, "
                    f"where {needed} are needed ({why}). Give more data, or leave the unit out."
                )
            if len(holes := np.flatnonzero(np.diff(known.index.asi8) > 1)):
                date = known.index[holes[0]] + 1
                raise InputError(
                    f"{rows.reindex([date]).iloc[0].isna().idxmax()} has no value at {date}. Fill "
                    "it in, or keep only the unit's dates on one side of it."
                )
            # The full check is slow, and a series that clearly moves has no need of it.
            values = known.to_numpy()
            if varying and (np.ptp(values, axis=0) <= 1e-9 * abs(values).max(axis=0)).any():
                require_variation(known, "the sample")
        samples[unit] = known
    return samples


def stacked(units: dict[str, Panel]) -> Panel:
    return pd.concat(units, names=["unit", "date"])


def by_date(series: pd.Series, needed: int, why: str) -> pd.DataFrame:
    """One series with a row for every date in its span, and a column for each of several units."""
    samples = several(unit_samples(series.to_frame(), needed, why))
    wide = pd.DataFrame({unit: rows[series.name] for unit, rows in samples.items()})
    return wide.reindex(pd.period_range(wide.index.min(), wide.index.max(), name="date"))


def several(samples: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    if len(samples) < 2:
        raise InputError(f"{next(iter(samples))} is the only unit; give at least two.")
    return samples
