"""A constraint: the splits that a search must keep."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..errors import did_you_mean, listed
from ..newick import WrittenTree
from ..spec.resolved import Spec
from .names import tip_labels
from .omissions import left_out
from .spellings import is_spelling_of
from .taxa import Taxa
from .trees import read_trees


@dataclass(frozen=True)
class Constraint:
    """A tree meets it if, pruned to `taxa`, it has each of `clades` on one side of an edge."""

    taxa: frozenset[str]
    clades: list[frozenset[str]]  # one side of each split that has two or more taxa on both


def _clades(written: WrittenTree, taxon_of_tip: dict[int, str]) -> list[frozenset[str]]:
    """The splits among the named tips, each once."""
    taxa = frozenset(taxon_of_tip.values())
    below = {tip: frozenset([taxon]) for tip, taxon in taxon_of_tip.items()}
    clades: dict[frozenset[str], None] = {}
    for node in reversed(range(len(written.children))):
        if children := written.children[node]:
            clade = frozenset[str]().union(*(below.pop(child, ()) for child in children))
            below[node] = clade
            if 1 < len(clade) < len(taxa) - 1 and taxa - clade not in clades:
                clades[clade] = None
    return list(clades)


def _check_outgroup(spec: Spec, constraint: Constraint, outgroup: Iterable[str]) -> None:
    """Two splits conflict if each side of one meets both sides of the other."""
    outside = constraint.taxa.intersection(outgroup)
    inside = constraint.taxa - outside
    for clade in constraint.clades:
        rest = constraint.taxa - clade
        if clade & outside and clade & inside and rest & outside and rest & inside:
            raise spec.error(
                "constraint",
                f"it parts the outgroup: {listed(sorted(clade & outside), 3)} must go with "
                f"{listed(sorted(clade & inside), 3)}, apart from "
                f"{listed(sorted(rest & outside), 3)}; change it, or `outgroup`",
            )


def constraint_tips(spec: Spec, names: list[str]) -> tuple[WrittenTree, dict[int, str]]:
    """The constraint as written, and the label of each tip."""
    written, *others = read_trees(spec.source("constraint"))
    if others:
        raise spec.error(
            "constraint", f"{written.source} holds {len(others) + 1:,} trees; keep one"
        )
    return written, tip_labels(written, is_spelling_of(names))


def read_constraint(
    spec: Spec, taxa: Taxa, outgroup: list[str], warnings: list[str]
) -> Constraint | None:
    """The spec's constraint on `taxa`.

    With `prune`, and for one locus of many, the constraint holds for the taxa that are there, and
    is None if it says nothing about them.
    """
    written, tips = constraint_tips(spec, [*taxa.names, *taxa.aliases])
    rows, notes = taxa.find(tips, written.source)
    warnings += [f"In the constraint: {note}" for note in notes]
    if unknown := [label for tip, label in tips.items() if tip not in rows]:
        if not (spec.one_of_many or spec["prune"]):
            fault = "is not a taxon" if len(unknown) == 1 else "are not taxa"
            hint = did_you_mean(unknown[0], taxa.names) or "; `prune: true` drops such names"
            raise spec.error("constraint", f"{listed(unknown)} {fault}{hint}")
        lacking = "this locus lacks" if spec.one_of_many else "the data lack"
        warnings.append(left_out(f"of the constraint, as {lacking} them: {listed(unknown)}"))

    taxon_of_tip = {tip: taxa.names[row] for tip, row in rows.items()}
    constraint = Constraint(frozenset(taxon_of_tip.values()), _clades(written, taxon_of_tip))
    if not constraint.clades:
        if unknown:
            if not spec.one_of_many:
                warnings.append("That leaves the constraint no split, so the search is free.")
            return None
        raise spec.error(
            "constraint",
            "it has no split with two taxa on each side, so every tree meets it. Taxa that it does "
            "not name may go anywhere: to keep A and B together, name the rest, as in ((A,B),C,D);",
        )
    _check_outgroup(spec, constraint, outgroup)
    return constraint
