"""Pesaran's (2004) test for dependence between units."""

import numpy as np
import pandas as pd

from ...storage.errors import InputError
from .layout import Panel, by_date, checked

_FEWEST_SHARED_DATES = 4


def cross_dependence(panel: Panel, *, differenced: bool = False) -> pd.DataFrame:
    """By series: the mean `correlation` over `pairs` of units, the CD `statistic` and `p_value`.

    A pair counts if both units vary over four or more shared dates. Test an integrated series
    `differenced`, since independent random walks are correlated by accident.
    """
    rows = {}
    for name, series in checked(panel).items():
        wide = by_date(series, _FEWEST_SHARED_DATES + differenced, "for a correlation")
        rows[name] = pesaran_cd(wide.diff() if differenced else wide)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")


def pesaran_cd(wide: pd.DataFrame) -> dict[str, float]:
    """For a table of (date, unit)."""
    from scipy.stats import norm

    known = wide.notna().to_numpy(dtype=float)
    correlations = wide.corr(min_periods=_FEWEST_SHARED_DATES).to_numpy()
    pairs = np.triu(np.isfinite(correlations), 1)
    if not pairs.any():
        raise InputError(
            f"No two units vary over {_FEWEST_SHARED_DATES} shared dates; give more overlap."
        )
    statistic = (np.sqrt(known.T @ known) * correlations)[pairs].sum() / np.sqrt(pairs.sum())
    return {
        "correlation": correlations[pairs].mean(),
        "statistic": statistic,
        "p_value": 2 * norm.sf(abs(statistic)),
        "pairs": int(pairs.sum()),
    }
