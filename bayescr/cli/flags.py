"""Declaring flags in groups that several commands share, and reading their values."""

import csv
import inspect
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import typer

from bayescr.errors import DataError


def panel(title: str) -> Callable[..., Any]:
    """Makes the options that --help shows under one heading."""

    def option(metavar: str | None, text: str, *spellings: str) -> Any:
        return typer.Option(
            *spellings, metavar=metavar or " ", help=text, rich_help_panel=title, show_default=False
        )

    return option


def spread(command: Callable[..., None]) -> Callable[..., None]:
    """A command that takes dataclasses, as one that takes each of their fields as a flag."""
    groups: dict[str, Any] = inspect.get_annotations(command)
    groups = {name: group for name, group in groups.items() if is_dataclass(group)}

    def run(**values: Any) -> None:
        command(
            **{
                name: group(**{field.name: values[field.name] for field in fields(group)})
                for name, group in groups.items()
            }
        )

    flags = [p for group in groups.values() for p in inspect.signature(group).parameters.values()]
    vars(run)["__signature__"] = inspect.Signature(flags)
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(group: Any) -> dict[str, Any]:
    """The flags of a group that were set."""
    values = vars(group).items()
    return {name: value for name, value in values if value is not None and value is not False}


def refuse(names: Iterable[str], reason: str) -> None:
    """Raise `DataError` if there are flags that would have no effect."""
    if flags := [flag(name) for name in names]:
        verb, them = ("does", "it") if len(flags) == 1 else ("do", "them")
        raise DataError(f"{', '.join(flags)} {verb} not apply {reason}. Leave {them} out.")


def split(values: str | list[str] | None) -> list[str] | None:
    """The names in one or more uses of a flag; a name with a comma goes in double quotes.

    >>> split(['a, "b, c"', "d"])
    ['a', 'b, c', 'd']
    """
    if values is None:
        return None
    lines = [
        " ".join(text.splitlines()) for text in ([values] if isinstance(values, str) else values)
    ]
    rows = (next(csv.reader([line], skipinitialspace=True)) or [""] for line in lines)
    return [name.strip() for row in rows for name in row]


def pairs(name: str, values: Iterable[str], example: str) -> dict[str, str]:
    """The NAME=VALUE of each use of a flag."""
    found: dict[str, str] = {}
    for value in values:
        key, _, text = (part.strip() for part in value.partition("="))
        if not key or not text:
            raise DataError(f"{flag(name)} '{value}' cannot be read. Write it as '{example}'.")
        if key in found:
            raise DataError(f"{flag(name)} gives '{key}' twice. Give it once.")
        found[key] = text
    return found
