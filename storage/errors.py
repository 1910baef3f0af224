"""The error for a mistake that the user can mend."""

import difflib
import warnings
from collections.abc import Iterable

_LISTED = 12


class InputError(ValueError):
    """Bad data, settings or files. The message names the cause and the cure."""


class UnknownNameError(InputError):
    """Tells a name that is absent from one whose contents are faulty."""


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """An error for a name that is not among those known, with the likeliest one meant."""
    names = [str(each) for each in known]
    folded = {each.casefold(): each for each in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[close[0]]!r}?" if close else ""
    more = f" and {len(names) - _LISTED} more" if len(names) > 2 * _LISTED else ""
    listed = ", ".join(names[:_LISTED] if more else names) or "nothing"
    return UnknownNameError(f"There is no {kind} {name!r}.{hint} Choose from: {listed}{more}.")


def warn(message: str) -> None:
    """For what the user should know of their data, though it need not stop them."""
    warnings.warn(message, stacklevel=2)


def some(names: Iterable[object], count: int = 4) -> str:
    """The first few names, and how many more there are."""
    listed = [str(name) for name in names]
    more = f" and {len(listed) - count} more" if len(listed) > count else ""
    return ", ".join(listed[:count]) + more
