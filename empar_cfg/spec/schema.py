"""The JSON Schema, which is the one place where an option is declared."""

import json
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
    "sites",
)


@cache
def schema_text() -> str:
    package = Path(__file__).parents[1]
    # A wheel carries the folder inside the package; a checkout has it alongside.
    folder = package / "schemas" if (package / "schemas").is_dir() else package.parent / "schemas"
    return (folder / "run.schema.json").read_text(encoding="utf-8")


@cache
def schema() -> dict[str, Any]:
    return dict(json.loads(schema_text()))


def rules() -> dict[str, dict[str, Any]]:
    """Each key's own schema."""
    return dict(schema()["properties"])


def types_of(key: str) -> list[str]:
    kinds = rules().get(key, {}).get("type", "string")
    return [kinds] if isinstance(kinds, str) else list(kinds)


def choices_of(key: str) -> list[Any]:
    rule = rules()[key]
    return list(rule.get("anyOf", [rule])[0].get("enum", []))
