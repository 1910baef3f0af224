"""A user's text in a form that no terminal or viewer takes for a command."""

import re

# Control characters, marks that reverse the text after them, and halves of a character.
_HIDDEN = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """On one line, with hidden characters spelt out as Python spells them."""
    return _HIDDEN.sub(lambda match: ascii(match[0])[1:-1], str(text).replace("\n", " "))
