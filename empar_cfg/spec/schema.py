"""The JSON Schema, which is the one place where an option is declared."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

#: The keys that a batch may give several values, and those that apply to quartets.
BATCH_KEYS = ("alignment", "tree", "model", "rates")
QUARTET_KEYS = (
    "rates",
    "rate_classes",
    "starts",
    "tolerance",
    "max_iterations",
    "seed",
    "gaps",
    "dots",
    "taxon_names",
    "copies",
    "sites",
)
_ARGUMENT_KEYS = ("tree", "alignment", "model", "version", "output")
_NEED_A_FIXED_TREE = ("search", "groups", "initial", "test_against")
#: The published tables of exchange rates, which are for proteins.
PROTEIN_MODELS = ("LG", "WAG", "JTT", "mtREV", "mtZoa", "cpREV", "Poisson")
#: The models with one reversible process, which cannot give each edge a free matrix.
REVERSIBLE_MODELS = ("HKY", "GTR", *PROTEIN_MODELS)
#: What `model: auto` chooses, unless it is given.
CHOSEN_KEYS = ("rates", "lineages", "class_composition", "linked", "profiles")
#: The keys that take a list of numbers, which may also come as one text with commas.
NUMBER_LIST_KEYS = ("pooling", "constant_sites")


@cache
def schema_text() -> str:
    """The text of the run spec's JSON schema."""
    package = Path(__file__).parents[1]
    # A wheel carries the folder inside the package; a checkout has it alongside.
    folder = package / "schemas" if (package / "schemas").is_dir() else package.parent / "schemas"
    return (folder / "run.schema.json").read_text(encoding="utf-8")


@cache
def schema() -> dict[str, Any]:
    """The run spec's JSON schema."""
    return dict(json.loads(schema_text()))


def rules() -> dict[str, dict[str, Any]]:
    """Each key's own schema."""
    return dict(schema()["properties"])


def fit_options() -> list[str]:
    """The keys that are options of a fit, and not its arguments or its output."""
    return [key for key in rules() if key not in _ARGUMENT_KEYS]


def search_options() -> list[str]:
    """The same for a search, to which a tree is an option."""
    return ["tree", *(key for key in fit_options() if key not in _NEED_A_FIXED_TREE)]


def types_of(key: str) -> list[str]:
    """The JSON types that a key takes."""
    kinds = rules().get(key, {}).get("type", "string")
    return [kinds] if isinstance(kinds, str) else list(kinds)


def choices_of(key: str) -> list[Any]:
    """The words that a key takes; empty if it has no list of them."""
    rule = rules()[key]
    return list(rule.get("anyOf", [rule])[0].get("enum", []))


def model_name(text: str) -> str:
    """A model's name as the schema spells it, such as JC69 for `jc*`."""
    name = text.upper().rstrip("*\n")
    spellings = {each.upper(): each for each in choices_of("model")}
    return (spellings | {"JC": "JC69", "HKY85": "HKY"}).get(name, name)


def filled(given: Mapping[str, Any]) -> dict[str, Any]:
    """Valid values with the defaults of the other keys, some of which depend on the model."""
    model = model_name(given["model"])
    defaults = {key: rule.get("default") for key, rule in rules().items()}
    if model == "auto":
        defaults |= dict.fromkeys(CHOSEN_KEYS)
    elif model in REVERSIBLE_MODELS:
        defaults["lineages"] = "shared"
    return defaults | dict(given) | {"model": model}
