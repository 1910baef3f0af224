"""The panels of chapter 4: a user's originals, or the bundled stand-ins."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ....storage.datasets import oecd_panel, world_panel
from ....storage.dates import frequency
from ....storage.errors import InputError, unknown
from ....storage.frames import about, select
from ....storage.tables import read
from ...panel import hp_volatility
from ...panel.layout import stacked, unit_samples

G7 = ["Canada", "France", "Germany", "Italy", "Japan", "United Kingdom", "United States"]
OECD_VINTAGES = {"PWT 8.1": "rgdp_pwt81", "PWT 8.0": "rgdp_pwt80"}
STATE_SHARES = {"youth share": "youth_share", "volatile-age share": "volatile_share"}
# Section 4.4.1 finds that these five drive the estimate.
MOST_VOLATILE = [
    "Democratic Republic of the Congo",
    "Ethiopia",
    "Mauritius",
    "Nicaragua",
    "Nigeria",
]
_FEWEST_YEARS = 10
_LEAST_VOLATILITY = 0.3


@dataclass(frozen=True)
class Samples:
    """Named panels of `volatility` and `share`, and what a reader must know of their source."""

    panels: dict[str, pd.DataFrame]
    source: str


def extent(panel: pd.DataFrame) -> str:
    dates = panel.index.get_level_values("date")
    return f"N = {len(panel.index.unique('unit'))}, {dates.min()}-{dates.max()}"


def among(panel: pd.DataFrame, units: Sequence[str]) -> pd.Series:
    return panel.index.get_level_values("unit").isin(units)


def g7_stand_in(column: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`HP` and `share` for 1963-1999, and the growth from which the SW measure is estimated."""
    series = [f"output={column}:log100", f"growth={column}:dlog100", "share=age"]
    data = oecd_panel(series).loc[G7]
    measures = data[["share"]].assign(HP=hp_volatility(data["output"], years=10)["output"])
    return select(measures, start=1963, end=1999), data[["growth"]]


def read_g7(path: Path) -> pd.DataFrame:
    data = read(path, ["HP=hp", "SW=sw", "share"], unit="country")
    with about(str(path)):
        if set(units := data.index.unique("unit")) != set(G7):
            raise InputError(
                f"The countries are {', '.join(units)}; they must be {', '.join(G7)}, so spelt."
            )
        return _usable(data)


def countries_stand_in() -> Samples:
    series = ["output=rgdp_pwt63:log100", "revised=rgdp_pwt71:log100", "share=age"]
    data = world_panel(series, start=1953, end=2004)
    panels = _country_panels(
        data.assign(revised_share=data["share"]), oecd_panel("age").index.unique("unit")
    )
    return Samples(
        panels,
        "Stand-in: every country with full data in PWT 6.3 (original) and 7.1 (revised), with "
        "age shares from WPP 2022 in both.",
    )


def read_countries(path: Path) -> Samples:
    series = ["output=gdp:log100", "revised=revised_gdp:log100", "share", "revised_share", "oecd"]
    data = read(path, series, unit="country")
    with about(str(path)):
        members = data.index[data["oecd"] == 1].unique("unit")
        if len(members) < 3:
            raise InputError("The column oecd must be 1 for three or more countries.")
        return Samples(_country_panels(data, members), f"From {path.name}.")


def states_stand_in() -> Samples:
    data = oecd_panel(["output=rgdp_pwt81:log100", "age"], start=1977, end=2008)
    return Samples(
        {"OECD": _panel(data["output"], data["age"])},
        "Stand-in: OECD countries (PWT 8.1) in place of states, with the volatile-age share.",
    )


def read_states(path: Path) -> Samples:
    data = read(path, unit="state")
    with about(str(path)):
        shares = {name: column for name, column in STATE_SHARES.items() if column in data}
        if not shares:
            raise unknown("column", " or ".join(STATE_SHARES.values()), data.columns)
        output = select(data, "gdp=gdp:log100")["gdp"]
        panels = {name: _panel(output, data[column]) for name, column in shares.items()}
        return Samples(panels, f"From {path.name}.")


def _country_panels(data: pd.DataFrame, members: Sequence[str]) -> dict[str, pd.DataFrame]:
    original = _panel(data["output"], data["share"])
    return {
        "original": original,
        "original OECD": original[among(original, members)],
        "revised": _panel(data["revised"], data["revised_share"]),
    }


def _panel(output: pd.Series, share: pd.Series) -> pd.DataFrame:
    """Lugauer's measure, the HP cycle's s.d. over nine years, beside the share."""
    both = pd.concat(
        [hp_volatility(output, years=9).iloc[:, 0].rename("volatility"), share], axis=1
    )
    return _usable(both.sort_index(), str(share.name)).set_axis(["volatility", "share"], axis=1)


def _usable(data: pd.DataFrame, share: str = "share") -> pd.DataFrame:
    if frequency(data.index.get_level_values("date")) != "Y":
        raise InputError("The data are not annual; give one row for each year.")
    if ((data[share] < 0) | (data[share] > 1)).any():
        raise InputError(f"{share} must be a fraction between 0 and 1; divide percentages by 100.")
    if (typical := data.drop(columns=share).abs().median().min()) < _LEAST_VOLATILITY:
        raise InputError(
            f"Volatility is typically {typical:.2g}%, which is implausibly low; give GDP in levels "
            "rather than logs, and measures of volatility in percent."
        )
    if len(data.index.unique("unit")) < 3:
        raise InputError("There are fewer than three units; give the whole panel.")
    return stacked(unit_samples(data, _FEWEST_YEARS, "for the tests"))
