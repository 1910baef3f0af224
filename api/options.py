"""Arguments and options that several commands share, and the reading of their text."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from .storage.errors import InputError

Command = Callable[..., Any]

RUN = click.argument("path", metavar="RUN.h5", type=click.Path(path_type=Path))


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def commas(*texts: str) -> list[str]:
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def list_option(name: str, words: str, metavar: str = "A,B") -> Callable[[Command], Command]:
    """A list, with commas or by repeating the option; None if it is not given."""

    def joined(_: click.Context, __: click.Parameter, texts: Sequence[str]) -> list[str] | None:
        return commas(*texts) if texts else None

    return click.option(name, multiple=True, metavar=metavar, callback=joined, help=words)


def assignments(option: str, texts: Sequence[str]) -> Iterator[tuple[str, str]]:
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key:
            raise InputError(f"{option} {text} must have the form KEY=VALUE.")
        yield key, value


def pairs(option: str, texts: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in assignments(option, texts):
        if key in found:
            raise InputError(f"{option} gives {key} twice; give it once.")
        found[key] = value
    return found
