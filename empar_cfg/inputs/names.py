"""Match the tree's tips to the alignment's sequences."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import InputError, listed, nearest, quoted
from ..newick import WrittenTree, split_mark
from .records import Alignment
from .spellings import first_word, is_printable, is_spelling_of
from .taxa import Naming, Taxa


@dataclass(frozen=True)
class Matching:
    """Keyed by the written tree's nodes. Tips that are to be pruned are absent."""

    rows: dict[int, int]
    names: dict[int, str]
    #: The written tree's marks, less any that proved to be the end of a sequence's name.
    marks: list[str]
    warnings: list[str]


def tip_labels(tree: WrittenTree, is_name: Callable[[str], bool] | None = None) -> dict[int, str]:
    """Without their marks, unless the whole label `is_name` or the mark tells two tips apart."""
    whole = {node: tree.labels[node] for node, below in enumerate(tree.children) if not below}
    tips = {node: split_mark(label)[0] for node, label in whole.items()}
    uses = Counter(tips.values())
    for node, label in whole.items():
        if not tips[node] or (is_name(label) if is_name else uses[tips[node]] > 1):
            tips[node] = label
    if repeated := [name for name, count in Counter(tips.values()).items() if count > 1]:
        raise InputError(f"{tree.source}: more than one tip is named {listed(repeated)}")
    return tips


def check_printable(source: str, names: list[str]) -> None:
    """Refuse names that have a tab or a control character."""
    for name in names:
        if not is_printable(name):
            raise InputError(f"{source}: the name {quoted(name)} has a tab or a control character")


def _with_nearest(names: list[str], others: list[str]) -> str:
    """A list of names for a message, each with the nearest of the `others`."""
    guesses = [(name, nearest(name, others[:2000])) for name in names[:8]]
    shown = [
        quoted(name) + (f" (nearest: {quoted(near)})" if near else "") for name, near in guesses
    ]
    return ", ".join(shown) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")


def match_names(
    tree: WrittenTree, alignment: Alignment, prune: bool, naming: Naming | None = None
) -> Matching:
    """Match the tree's tips to the alignment's sequences, one to one."""
    taxa = Taxa(alignment.names, alignment.headers, naming or Naming())
    tips = tip_labels(tree, is_spelling_of([*taxa.names, *taxa.aliases]))
    marks = list(tree.marks)
    for node, label in tips.items():
        if label == tree.labels[node] and marks[node] == split_mark(label)[1]:
            marks[node] = ""
    rows, warnings = taxa.find(tips, alignment.source, prune)
    renamed = taxa.renamed(tips)
    tips |= {node: renamed[node] for node in rows}
    numbers = {str(row + 1): row for row in range(len(alignment.names))}
    named_by_numbers = any(first_word(name).isdecimal() for name in alignment.names)
    if not rows and not named_by_numbers and sorted(tips.values()) == sorted(numbers):
        rows = {node: numbers[label] for node, label in tips.items()}
        tips = {node: alignment.names[row].replace("\t", " ") for node, row in rows.items()}
        warnings.append("The tree's tips are numbers, taken as positions in the alignment.")

    used = set(rows.values())
    tree_only = [label for node, label in tips.items() if node not in rows]
    alignment_only = [name for row, name in enumerate(alignment.names) if row not in used]
    inner = {label for label, below in zip(tree.labels, tree.children, strict=True) if below}
    if not prune and (misplaced := sorted(inner.intersection(alignment_only))):
        raise InputError(
            f"{tree.source}: {listed(misplaced)} follows a bracket, so it names an inner node and "
            "not a tip; is a comma missing? If such sequences are ancestors, set `prune: true`"
        )
    sides = [("tree", tree_only, alignment_only), ("alignment", alignment_only, tree_only)]
    if (tree_only or alignment_only) and (not prune or len(rows) < 3):
        lines = [
            f"  only in the {side}: {_with_nearest(own, rest)}" for side, own, rest in sides if own
        ]
        advice = "or set `prune: true` to fit the shared taxa"
        if len(rows) < 3:
            advice = f"as only {len(rows)} are shared, too few even for `prune`"
        heading = f"{tree.source} and {alignment.source} do not have the same taxa"
        raise InputError("\n".join([heading, *lines, f"Correct the names, {advice}."]))
    for side, own, _ in sides:
        if own:
            warnings.append(f"Pruned, as only the {side} has them: {listed(own, len(own))}.")
    return Matching(rows, {node: tips[node] for node in rows}, marks, warnings)
