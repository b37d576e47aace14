"""Options that several commands share. Those for spec keys are made from the schema."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from ..spec.reading import typed
from ..spec.schema import choices_of, rules, schema, types_of

threads = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Threads to use. [default: all cores]",
)
quiet = click.option(
    "-q", "--quiet", is_flag=True, help="No progress and no summary; warnings still show."
)

OPTIONAL_KEYS = [key for key in rules() if key not in (*schema()["required"], "version", "output")]


def _only_once(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> Any:
    if len(values) > 1:
        raise click.BadParameter("it is given more than once")
    return values[0] if values else None


def spec_options(keys: Iterable[str]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for key in reversed(list(keys)):
            rule, kinds = rules()[key], types_of(key)
            settings: dict[str, Any] = {"help": rule["description"], "default": None}
            if "boolean" in kinds:
                settings["is_flag"] = True
            elif "array" in kinds:
                settings |= {"multiple": True, "metavar": "NAME"}
                settings["help"] += " Repeat the option for a list."
            else:
                metavar = {"integer": "N", "number": "X"}.get("".join(kinds), "TEXT")
                settings |= {"multiple": True, "callback": _only_once}
                settings["metavar"] = "|".join(choices_of(key)) or metavar
                if rule["default"] is not None:
                    settings["help"] += f" [default: {rule['default']}]"
            command = click.option("--" + key.replace("_", "-"), key, **settings)(command)
        return command

    return decorate


def spec_values(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, typed as in a spec."""
    return {
        key: typed(key, value) if isinstance(value, str) else value
        for key, value in options.items()
        if value is not None and value is not False and value != ()
    }
