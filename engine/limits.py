"""The largest run that is accepted. Each limit is checked before the work that it bounds."""

from ..storage.errors import InputError
from ..storage.run_layout import format_size

# What is counted, its limit, and the cure.
LIMITS = {
    "series": (100, "choose some with --series"),
    "states": (1_000, "use fewer series or lags"),
    "dates": (20_000, "shorten the sample (--start, --end), or average it (--frequency)"),
    "windows": (5_000, "take a longer step between them"),
    "grid points": (10_000, "sweep fewer settings or values"),
    "cases": (50_000, "split the units, windows or grid between several runs"),
    "chains over all cases": (4_000_000, "use fewer chains or cases"),
    "draws a chain": (1_000_000, "keep fewer, further apart (--thin)"),
    # The random numbers' counter has 32 bits for the sweep.
    "sweeps a chain": (1_000_000_000, "lower --burn, --draws or --thin"),
}
FILE_BYTES = 2 * 10**12
THREADS = 4096


def check(kind: str, count: int, or_more: bool = False) -> None:
    limit, cure = LIMITS[kind]
    if count > limit:
        raise InputError(
            f"The run would have {'at least ' * or_more}{count:,} {kind}, and the limit is "
            f"{limit:,}; {cure}."
        )


def check_file(size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"The run file would take at least {format_size(size)}, and the limit is "
            f"{format_size(FILE_BYTES)}; keep fewer variables (--keep final), chains or draws."
        )
