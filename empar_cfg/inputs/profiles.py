"""The site profiles that a spec asks for: a number to learn, or a file as for IQ-TREE's `-mdef`.

    #nexus
    begin models;
      frequency poor = 0.4 0.1 0.1 0.4;
      frequency rich = 0.1 0.4 0.4 0.1;
      model two = FMIX{poor:1:0.7,rich:1:0.3};  [name:rate:weight]
    end;

Without an FMIX, the mixture has all the file's profiles, with equal weights and rates.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.alphabet import ALPHABETS, Alphabet
from ..core.arrays import Codes, Floats
from ..core.models.sites import SiteClass
from ..errors import InputError, counted, did_you_mean, listed, quoted
from ..files import File, line_at, text_of
from ..spec.resolved import Spec
from .nexus import commands

#: None if `auto` is to choose their number; or a number to learn; or fixed profiles.
Profiles = int | tuple[SiteClass, ...] | None

#: A frequency or a weight of zero is raised to this, since the model takes their logarithms.
_LEAST = 1e-10
#: Rounding leaves a profile's sum this near to 1.
_SUM_TOLERANCE = 0.02
#: IQ-TREE's name for a profile that is the alignment's own composition.
_EMPIRICAL = "empirical"
_NUMBER = re.compile(r"\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2}|[eE]-[0-9]{3})?")
_DEFINITION = re.compile(r"\s*+([^\s=]++)\s*+=(.*)", re.DOTALL)
_MIXTURE = re.compile(r"(?i)\+?FMIX\{([^{}]*+)\}")
_FORM = "`frequency NAME = 0.1 0.2 ...;`"


@dataclass(frozen=True)
class _Definition:
    """One `frequency` or `model` command."""

    kind: str
    name: str
    body: str  # after the equals sign
    place: str


def _definitions(source: str, text: str) -> Iterator[_Definition]:
    """The file's definitions. Stray text is refused, since it would hide the one that follows."""

    def refuse_stray(start: int, stop: int) -> None:
        between = re.sub(r"(?i)\[[^\]]*+\]|#nexus|;", lambda m: " " * len(m[0]), text[start:stop])
        if stray := re.search(r"\S.*", between):
            place = f"{source}:{line_at(text, start + stray.start())}"
            raise InputError(f"{place}: expected {_FORM}, not {quoted(stray[0].strip()[:30])}")

    end, line, position = 0, 1, 0
    for command in commands(source, text):
        refuse_stray(end, command.start - len(command.name))
        line, position = line + text.count("\n", position, command.start), command.start
        end, place = command.start + len(command.body), f"{source}:{line}"
        if command.name in ("begin", "end", "endblock"):
            if "=" in command.body:
                raise InputError(f"{place}: {command.name.upper()} lacks its semicolon")
        elif command.block in ("models", ""):
            found = _DEFINITION.fullmatch(command.body)
            if command.name not in ("frequency", "model") or not found:
                written = text[command.start - len(command.name) : end].partition("\n")[0]
                raise InputError(f"{place}: expected {_FORM}, not {quoted(written[:30])}")
            if "=" in found[2]:
                raise InputError(f"{place}: {quoted(found[1])} lacks its semicolon")
            yield _Definition(command.name, found[1], found[2], place)
    refuse_stray(end, len(text))


def _number(word: str, place: str, what: str) -> float:
    """A number that is at least 0."""
    if not _NUMBER.fullmatch(word):
        raise InputError(f"{place}: {what} has {quoted(word)}, which is no number of 0 or more")
    return float(word)


def _frequencies(profile: _Definition, alphabet: Alphabet) -> Floats:
    """(states,): the frequencies of a `frequency` command, in the order of the alphabet."""
    what, words = f"the profile {quoted(profile.name)}", re.findall(r"[^\s,/]+", profile.body)
    values = np.array([_number(word, profile.place, what) for word in words])
    if len(values) != alphabet.n_states:
        others = [name for name, each in ALPHABETS.items() if each.n_states == len(values)]
        hint = f"; it seems to be for {others[0]}" if others else ""
        if re.search(r"(?<![0-9.])0,[0-9]", profile.body):
            hint = "; write decimals with a point, not a comma"
        raise InputError(
            f"{profile.place}: {what} has {counted(len(values), 'number')}, and needs one for each "
            f"{alphabet.noun} of {alphabet.states}{hint}"
        )
    if abs(values.sum() - 1) > _SUM_TOLERANCE:
        raise InputError(f"{profile.place}: {what} sums to {values.sum():.4g}, and not to 1")
    return values


def _members(model: _Definition, entries: str, known: list[str]) -> list[tuple[str, float, float]]:
    """The name, the rate and the weight of each entry of an FMIX."""
    members = []
    for entry in entries.split(","):
        name, *words = entry.split(":")
        what = f"the entry {quoted(entry)} of {quoted(model.name)}"
        if name not in known:
            hint = did_you_mean(name, known)
            raise InputError(f"{model.place}: {what} names no `frequency` of this file{hint}")
        numbers = [_number(word, model.place, what) for word in words]
        rate, weight, *_ = [*numbers, 1.0, 1.0]
        if len(numbers) > 2 or not rate:
            raise InputError(f"{model.place}: {what} must be NAME:RATE:WEIGHT, with a rate above 0")
        members.append((name, rate, weight))
    return members


def _mixture(
    models: list[_Definition], names: list[str], warnings: list[str]
) -> list[tuple[str, float, float]]:
    """The members of the file's one mixture, whose profiles are among `names`."""
    mixtures = []
    for model in models:
        formula = "".join(model.body.split())
        if found := _MIXTURE.search(formula):
            rest = formula.replace(found[0], "").strip("+")
            mixtures.append((model, _members(model, found[1], [*names, _EMPIRICAL]), rest))
        elif "MIX" in formula.upper():
            raise InputError(
                f"{model.place}: {quoted(model.name)} is no mixture of profiles; write it as "
                "FMIX{NAME:RATE:WEIGHT,...}, or remove it"
            )
    if not mixtures:
        if models:
            warnings.append(
                f"{models[0].place}: only the profiles are read, and not {quoted(models[0].name)}."
            )
        return [(name, 1.0, 1.0) for name in names]
    # Weights are only where a fit starts, so mixtures that differ in them alone are one.
    if len({tuple(sorted(each[:2] for each in members)) for _, members, _ in mixtures}) > 1:
        raise InputError(
            f"{mixtures[1][0].place}: there are several mixtures, "
            f"{listed(model.name for model, _, _ in mixtures)}; remove all but one `model` command"
        )
    model, members, rest = mixtures[0]
    if rest:
        warnings.append(
            f"{model.place}: only the profiles of {quoted(model.name)} are read. In place of its "
            f"{quoted(rest)}, the fit follows `model` and `rates`."
        )
    return members


def read_profiles(
    file: File, alphabet: Alphabet, codes: Codes, warnings: list[str]
) -> tuple[SiteClass, ...]:
    """A file's profiles, with their rates as written, and weights that sum to 1."""
    if file.seems not in ("", None, "NEXUS data"):
        raise InputError(f"{file.name}: is {file.seems}, not a file of profiles")
    definitions, profiles = list(_definitions(file.name, text_of(file))), dict[str, Floats]()
    for each in definitions:
        if each.kind == "frequency":
            if each.name in profiles:
                raise InputError(f"{each.place}: the name {quoted(each.name)} is repeated")
            profiles[each.name] = _frequencies(each, alphabet)
    if not profiles:
        raise InputError(f"{file.name}: defines no profile; it needs commands such as {_FORM}")
    models = [each for each in definitions if each.kind == "model"]
    names, rates, weights = zip(*_mixture(models, list(profiles), warnings), strict=True)
    if _EMPIRICAL in names and _EMPIRICAL not in profiles:
        counts = alphabet.counts(codes).sum(axis=0)
        profiles[_EMPIRICAL] = counts / max(counts.sum(), 1)

    def shares(values: Floats) -> list[float]:
        positive = np.maximum(values, _LEAST)
        return list(map(float, positive / positive.sum()))

    return tuple(
        SiteClass(weight=weight, rate=rate, profile=tuple(shares(profiles[name])))
        for name, rate, weight in zip(names, rates, shares(np.array(weights)), strict=True)
    )


def profiles_of(spec: Spec, alphabet: Alphabet, codes: Codes, warnings: list[str]) -> Profiles:
    """What the spec's `profiles` means, for this alignment."""
    given = spec.source("profiles")
    if isinstance(given, File):
        return read_profiles(given, alphabet, codes, warnings)
    if isinstance(given, int | tuple):  # a locus takes over its study's fixed profiles
        return given
    rules_out_profiles = spec["lineages"] == "free" or spec["class_composition"]
    return 1 if rules_out_profiles else None
