"""The package's error and warning, and the phrasing that its messages share.

A message names a setting as a spec does, in backticks: `key` or `key: value`. It may also open
with "key: " or "key must". Users' text goes through `quoted`. `reworded` relies on both.
"""

import os
import re
import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches

#: Gives a setting (its key, and a value or None) in other words; or None if it knows no such key.
SettingNamer = Callable[[str, str | None], str | None]

_QUOTED = r"""(?<![\w`])(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_SETTING = r"`(?P<key>[a-z_]+)(?:: (?P<value>[^`\n]+))?`|^(?P<opening>[a-z_]+)(?=: | must )"


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class EmptyInputError(InputError):
    """An input that holds no data. A study can do without such a locus."""


class EmparWarning(UserWarning):
    """Something about a fit that its reader should know. It is stored in the result too."""


def warn(text: str) -> None:
    """Tell a user of Python something at once."""
    warnings.warn(text, EmparWarning, stacklevel=2)


def quoted(value: object) -> str:
    """A user's value, cut short and with control characters escaped."""
    text = repr(value[:200] if isinstance(value, str) else value)
    return text if len(text) <= 80 else text[:76] + "..." + text[-1]


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names in quotes, with a count in place of those past the `most`."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(quoted(str(name)) for name in names[:most]) + rest


def with_article(noun: str) -> str:
    """`a base`, or `an amino acid`."""
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun, such as `3 edges`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that is most like a word, if any is near."""
    by_folded = {choice.casefold()[:100]: choice for choice in choices}
    found = get_close_matches(word.casefold()[:100], by_folded, n=1)
    return by_folded[found[0]] if found else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message that suggests the nearest choice; empty with none."""
    guess = nearest(word, choices)
    return "" if guess is None else f"; did you mean {quoted(guess)}?"


def reworded(message: str, namer: SettingNamer, paths: Iterable[str] = ()) -> str:
    """The message with its settings named by `namer`. Quoted text and `paths` stay as they are."""
    names = {name for path in paths for name in path.split(os.sep)}
    kept = [re.escape(name) for name in sorted(names, key=len, reverse=True) if "`" in name]

    def renamed(found: re.Match[str]) -> str:
        key = found["key"] or found["opening"]
        if not key or found["opening"] in names:
            return found[0]
        return namer(key, found["value"]) or found[0]

    return re.sub("|".join([*kept, _QUOTED, _SETTING]), renamed, message, flags=re.MULTILINE)
