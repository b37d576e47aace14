"""Options that several commands share. Those for spec keys are made from the schema."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from ..errors import InputError, quoted
from ..spec.reading import read_entries, typed
from ..spec.schema import CHOSEN_KEYS, choices_of, rules, types_of

threads = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Threads to use. [default: all cores]",
)
quiet = click.option(
    "-q", "--quiet", is_flag=True, help="No progress and no summary; warnings still show."
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS|FILE",
    help="Search loci and replicates on this Dask scheduler, and not on the threads.",
)

_EVERYDAY = (
    *("output", "outgroup", "support", "support_method", "partitions", "lineages", "profiles"),
    *("resample", "gene_trees", "threads", "quiet", "help"),
)


class Tiered(click.Command):
    """Its help lists the everyday options apart from the others."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the everyday options first, and then those for experts."""
        own = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        records = {each.name: each.get_help_record(ctx) for each in own}
        first = [records.pop(name, None) for name in _EVERYDAY]
        for title, rows in [("Options", first), ("For experts", list(records.values()))]:
            with formatter.section(title):
                formatter.write_dl([row for row in rows if row])


def flag(key: str) -> str:
    """The flag of a spec's key."""
    return "--" + key.replace("_", "-")


def _only_once(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> Any:
    """An option's one value. Click would silently keep the last of several."""
    if len(values) > 1:
        raise click.BadParameter("it is given more than once")
    return values[0] if values else None


def _groups(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """The spec's `groups`, from each `--groups`."""
    if len(texts) == 1 and texts[0].startswith("{"):
        return read_entries("groups", texts[0])
    groups: dict[str, list[str | list[str]]] = {}
    for text in texts:
        name, _, members = text.partition("=")
        taxa = members.split("+")
        if not all([name, *taxa]):
            raise InputError(f"--groups takes NAME=TAXON or NAME=TAXON+TAXON, not {quoted(text)}")
        groups.setdefault(name, []).append(taxa if len(taxa) > 1 else members)
    return groups or None


def _partitions(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """The spec's `partitions`: a word, a path, or a mapping written in braces."""
    text = _only_once(context, option, texts)
    return read_entries("partitions", text) if text and text.startswith("{") else text


#: For the keys that take more than one plain value: (metavar, callback, more help).
_COMPOUND = {
    "outgroup": ("NAME", None, "The option may be repeated."),
    "constraint": ("TREE", _only_once, ""),
    "taxon_names": ("auto|whole|REGEX|FILE", _only_once, ""),
    "profiles": ("auto|N|FILE", _only_once, ""),
    "pooling": ("auto|X,X", _only_once, ""),
    "constant_sites": ("A,C,G,T", _only_once, ""),
    "groups": (
        "NAME=TAXON[+TAXON...]",
        _groups,
        "Repeat the option for each edge or clade. For names with + or =, give all the groups "
        "as in a spec: '{hot: [Ant, [Bee, Cod]]}'.",
    ),
    "partitions": (
        "auto|none|loci|codon|loci+codon|charsets|FILE",
        _partitions,
        "Ranges go as '{a: 1-500, b: 501-900}'.",
    ),
}


def _option(key: str, chosen_by_auto: bool) -> Callable[[Any], Any]:
    """The Click option of a spec's key, from its rule in the schema."""
    rule, kinds = rules()[key], types_of(key)
    if "boolean" in kinds:
        names = flag(key)
        if key in CHOSEN_KEYS:
            names += f"/--no-{flag(key)[2:]}"
        return click.option(names, key, is_flag=True, default=None, help=rule["description"])
    plain = "|".join(choices_of(key)) or {"integer": "N", "number": "X"}.get("".join(kinds), "TEXT")
    metavar, callback, more = _COMPOUND.get(key, (plain, _only_once, ""))
    if rule.get("default") is not None:
        chosen = ", or chosen by auto" if chosen_by_auto else ""
        more += f"[default: {rule['default']}{chosen}]"
    text = f"{rule['description']} {more}".strip()
    return click.option(
        flag(key), key, multiple=True, callback=callback, metavar=metavar, help=text
    )


def spec_options(keys: Iterable[str]) -> Callable[[Any], Any]:
    """A decorator that gives a command the options of these keys."""
    keys = list(keys)
    has_auto = set(CHOSEN_KEYS) <= set(keys)

    def decorate(command: Any) -> Any:
        for key in reversed(keys):
            command = _option(key, has_auto and key in CHOSEN_KEYS)(command)
        return command

    return decorate


def spec_values(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, typed as in a spec."""
    return {
        key: typed(key, value) if isinstance(value, str) else value
        for key, value in options.items()
        if value is not None and value != ()
    }
