"""Names for programs that know no quotes, such as wQFM, or that misread them, such as ape."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count

import pandas as pd

from ..newick import newick_name
from .tables import tsv_text


def plain_names(names: Iterable[str]) -> dict[str, str]:
    """A distinct name without quotes for each. One that Newick does not quote stays as it is."""
    plain = {name: name for name in names}
    odd = sorted(name for name in plain if newick_name(name) != name)
    taken = {name.lower() for name in plain.keys() - odd}  # NEXUS readers ignore case
    for name in odd:
        letters = (c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
        stem = "".join(c if newick_name(c) == c else "_" for c in letters) or "_"
        options = (f"{stem}_{i}" if i > 1 else stem for i in count(1))
        plain[name] = next(each for each in options if each.lower() not in taken)
        taken.add(plain[name].lower())
    return plain


def unquoted(newick: str, plain: dict[str, str]) -> str:
    """A Newick text, with each quoted name replaced by its plain one."""
    by_quoted = {newick_name(name): new for name, new in plain.items()}
    return re.sub(r"(?:'[^']*')+", lambda found: by_quoted[found[0]], newick)


def names_table(plain: dict[str, str]) -> pd.DataFrame:
    """The table that maps plain names back."""
    return pd.DataFrame({"plain_name": list(plain.values()), "name": list(plain)})


def names_text(plain: dict[str, str]) -> str:
    """That table as text."""
    return tsv_text(names_table(plain))
