"""Numbers as tables show them."""

import math
from typing import Any

from ..storage.printable import printable


def format_cell(value: Any, column: object = "") -> str:
    if not isinstance(value, float):
        return printable(value)
    if math.isnan(value):
        return ""
    if str(column).casefold().startswith(("r_hat", "r-hat")):
        return f"{value:.3f}"
    if 1800 <= value < 2200 and not str(column).casefold().startswith("ess"):
        return f"{value:.2f}"  # it may be a date, such as that of a break
    whole = 999.5 <= abs(value) < 1e9 or str(column).casefold().startswith("ess")
    return f"{value:,.0f}" if whole else f"{value:.3g}"
