"""Choosing a panel's units by name or code."""

from collections.abc import Iterable, Mapping, Sequence


def _key(text: str) -> str:
    return ",".join(piece.strip() for piece in text.casefold().split(","))


def pick_units(
    texts: Sequence[str], names: Iterable[str], aliases: Mapping[str, str] | None = None
) -> tuple[list[str], list[str]]:
    """The units that the texts list, and the pieces that name none.

    Commas separate the units, but a name may hold commas too: the longest known name wins.
    """
    exact = {**(aliases or {}), **{name: name for name in names}}
    known = {_key(text): name for text, name in exact.items()}
    found: list[str] = []
    strange: list[str] = []
    for text in texts:
        pieces = text.split(",")
        while pieces:
            for count in range(len(pieces), 0, -1):
                joined = ",".join(pieces[:count]).strip()
                if name := exact.get(joined) or known.get(_key(joined)):
                    found.append(name)
                    break
            else:
                strange += filter(None, [pieces[0].strip()])
            pieces = pieces[count:]
    return found, strange
