"""Expand a batch spec into one named job for each combination."""

import glob
import hashlib
import json
import os
import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from ..errors import InputError, did_you_mean, listed, quoted
from ..files import File, expanded, read_file
from ..inputs.constraint import constraint_tips
from ..inputs.gather import read_sources, taxa_of
from ..inputs.outgroups import outgroup_labels
from ..inputs.trees import choose_tree, read_trees
from ..spec.patterns import absolute, is_pattern
from ..spec.reading import Draft
from ..spec.resolved import INPUT_KEYS, Spec, SpecSource, draft_from, is_newick_text, resolve
from ..spec.schema import BATCH_KEYS, CHOSEN_KEYS
from ..version import __version__

MAX_JOBS = 1_000_000


@dataclass(frozen=True)
class TreeChoice:
    """One of a batch's trees."""

    label: str
    pairs_with: str
    given: str | None  # a path or Newick text; None for a search that starts from no tree
    which: int | str | None = None
    fingerprint: str = ""  # of this tree alone, so that a change to its neighbours redoes nothing


@dataclass(frozen=True)
class Job:
    """One fit of a batch."""

    name: str
    alignment: str
    tree: TreeChoice | None  # None: no tree pairs with the alignment
    model: str
    rates: str  # empty where `model: auto` chooses them
    #: The paths and patterns of a study that was given as a list. `alignment` is the first.
    loci: tuple[str, ...] = ()


def _paths(base: Spec, key: str, entries: list[str], folder: Path) -> list[str]:
    """The paths that a key's entries name, with patterns expanded."""
    paths = []
    for entry in entries:
        path = folder / expanded(entry)
        if not is_pattern(entry, folder):
            paths.append(str(path))
        elif found := glob.glob(str(expanded(entry)), root_dir=folder, recursive=True):
            # A glob names files, each a fit of its own. With a last slash it names studies.
            wanted = os.path.isdir if key == "alignment" and entry.endswith("/") else os.path.isfile
            paths += [str(folder / each) for each in sorted(found) if wanted(folder / each)]
        else:
            raise base.error(key, f"no file matches {quoted(entry)}")
    return list(dict.fromkeys(paths))


def _stem(name: str) -> str:
    """The part of a file's name by which a tree pairs with an alignment."""
    if raxml := re.fullmatch(r"RAxML_\w+\.(.+)|(.+)\.raxml\.\w+", name):
        return raxml[1] or raxml[2]
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", name)).stem


def _labels(paths: list[str]) -> list[str]:
    """File names without their suffixes; with the folder's name where those are not distinct."""
    names = [os.path.basename(os.path.abspath(path)) for path in paths]
    stems = [n if os.path.isdir(path) else _stem(n) for n, path in zip(names, paths, strict=True)]
    folders, uses = [Path(path).parent.name for path in paths], Counter(stems)
    if len(uses) == 1 and len(set(folders)) > 1:
        return folders
    return [s if uses[s] == 1 else f"{f}-{s}" for s, f in zip(stems, folders, strict=True)]


def _trees(base: Spec, entries: list[str], folder: Path) -> list[TreeChoice]:
    """The trees that a batch's `tree` names."""
    texts = [entry for entry in entries if is_newick_text(entry, folder)]
    paths = _paths(base, "tree", [entry for entry in entries if entry not in texts], folder)
    labels = [f"tree{i + 1}" for i in range(len(texts))] + _labels(paths)
    choices = []
    for label, given in zip(labels, texts + paths, strict=True):
        try:
            file = (
                File(label, given.encode(errors="replace")) if given in texts else read_file(given)
            )
            trees = read_trees(file)
            if base["which_tree"] is not None:
                trees = [choose_tree(trees, base["which_tree"])]
        except InputError:  # its jobs will meet the same fault, and report it
            choices.append(TreeChoice(label, label, given, base["which_tree"]))
            continue
        uses = Counter(tree.name for tree in trees)
        for position, tree in enumerate(trees, 1):
            mark = hashlib.sha256(repr((tree.children, tree.labels)).encode()).hexdigest()
            own = tree.name if tree.name and uses[tree.name] == 1 else str(position)
            if len(trees) == 1:
                choices.append(TreeChoice(label, label, given, base["which_tree"], mark))
            else:
                choices.append(TreeChoice(f"{label}-{own}", own, given, position, mark))
    return choices


def _is_list(entry: Any) -> bool:
    """Whether an entry of a batch's `alignment` is itself a list, and so one study."""
    return isinstance(entry, list) and bool(entry)


def _alignments(
    base: Spec, entries: list[Any], folder: Path
) -> list[tuple[str, str, tuple[str, ...]]]:
    """The label of each alignment that a batch names, and its `Job.alignment` and `Job.loci`."""
    paths = _paths(base, "alignment", [each for each in entries if not _is_list(each)], folder)
    studies = [tuple(absolute(each, folder) for each in own) for own in filter(_is_list, entries)]
    return [
        *((label, path, ()) for label, path in zip(_labels(paths), paths, strict=True)),
        *((f"study{number}", loci[0], loci) for number, loci in enumerate(studies, 1)),
    ]


def plan(source: SpecSource, pair: bool) -> tuple[Spec, list[Job]]:
    """The spec with the first of each list, and the jobs."""
    draft, path = draft_from(source)
    folder = path.parent if path else Path.cwd()
    given = {key: draft.values[key] for key in BATCH_KEYS if draft.values.get(key) is not None}
    lists = {
        key: value if isinstance(value, list) and value else [value] for key, value in given.items()
    }
    first = draft.values | {key: values[0] for key, values in lists.items()}

    def resolved(**changes: Any) -> Spec:
        return resolve(replace(draft, values=first | changes), path, joins_matches=False)

    gamma = [each for each in lists.get("rates", []) if "gamma" in str(each).lower()]
    if gamma:
        first["rates"] = gamma[0]  # `rate_classes` is in order if any of the rates can use it
    base = resolved()
    if base["output"]:
        raise base.error("output", "a batch names its own results; give their folder with -o")
    for key in ("alignment", "tree"):
        entries = lists.get(key, [])
        if key == "alignment":
            entries = [
                each for entry in entries for each in (entry if _is_list(entry) else [entry])
            ]
        if not all(isinstance(entry, str) and entry for entry in entries):
            raise base.error(key, "a batch takes paths and globs")
    if pair and not base["tree"]:
        raise InputError("there are no trees to pair with the alignments")
    models = dict.fromkeys(resolved(model=each)["model"] for each in lists["model"])
    first.pop("rate_classes", None)
    rates = [{"rates": each} for each in lists["rates"]] if "rates" in lists else [{}]
    kinds = dict.fromkeys(
        (model, resolved(model=model, **each)["rates"] or "") for model in models for each in rates
    )

    alignments = _alignments(base, lists["alignment"], folder)
    trees = _trees(base, lists["tree"], folder) if base["tree"] else [TreeChoice("", "", None)]
    size = len(alignments) * (1 if pair else len(trees)) * len(kinds)
    if not 0 < size <= MAX_JOBS:
        raise InputError(f"the spec makes {size:,} fits; a batch takes from 1 to {MAX_JOBS:,}")
    partners = defaultdict(list)
    for tree in trees:
        partners[tree.pairs_with].append(tree)
    jobs = []
    for label, alignment, loci in alignments:
        # IQ-TREE names a tree after the alignment's whole file name: locus.fasta.treefile.
        own = (partners[label] or partners[Path(alignment).name]) if pair else trees
        choices: list[TreeChoice | None] = [*own] or [None]
        for choice, (model, kind) in product(choices, kinds):
            parts = [label] + ([choice.label] if choice and (len(own) > 1 or not pair) else [])
            parts += [model] if kind == "uniform" else [model, kind]
            name = re.sub(r"[^\w.+-]|^[.-]", "_", ".".join(filter(None, parts)))
            jobs.append(Job(name, alignment, choice, model, kind, loci))
    if clashes := [
        n for n, count in Counter(job.name.casefold() for job in jobs).items() if count > 1
    ]:
        raise InputError(
            f"more than one fit would be named {listed(clashes, 3)}; rename the inputs"
        )
    # These defaults depend on the model, so each job must find its own.
    unset: dict[str, Any] = {key: None for key in CHOSEN_KEYS if key not in base.draft.values}
    # That of `partitions` depends on whether the job's alignment is a folder.
    if base["partitions"] in (None, "auto"):
        unset["partitions"] = draft.values.get("partitions")
    return replace(base, values=base.values | unset), jobs


def job_spec(base: Spec, job: Job) -> tuple[Spec, str]:
    """The job's spec with its files read, and a fingerprint of all that decides its numbers."""
    if job.tree is None:
        raise InputError("no tree has this alignment's name, as cox1.nwk has for cox1.fasta")
    values = base.values | {key: base.objects[key] for key in INPUT_KEYS[2:] if key in base.objects}
    values |= {"alignment": list(job.loci) or job.alignment}
    values |= {"tree": job.tree.given, "which_tree": job.tree.which}
    values |= {"model": job.model, "rates": job.rates or None}
    if job.rates and "gamma" not in job.rates:
        del values["rate_classes"]
    spec = replace(resolve(Draft(values)), one_of_many=True)
    sources = read_sources(spec)
    marks = {
        key: getattr(source, "checksum", os.urandom(16).hex())
        for key, source in sources.items()
        if not isinstance(source, re.Pattern)  # whose text is among the values
    }
    marks |= {"tree": job.tree.fingerprint, "which_tree": None, "empar": __version__}
    fingerprint = hashlib.sha256(json.dumps(spec.values | marks).encode()).hexdigest()
    return replace(spec, objects=sources), fingerprint


def check_shared_names(base: Spec, jobs: list[Job]) -> None:
    """A locus may lack taxa of the outgroup or the constraint, but a name that none has is a slip.

    Loci are read only until every name has been seen, which the first few usually settle.
    """
    unseen = {"outgroup": dict(enumerate(base.outgroup))}
    if base["constraint"] and not base["prune"]:
        unseen["constraint"] = constraint_tips(base, [])[1]
    seen = set[str]()
    for job in {(job.alignment, job.loci, job.tree): job for job in jobs}.values():
        if not any(unseen.values()):
            return
        with suppress(InputError):  # its own fit will report that
            taxa = taxa_of(job_spec(base, job)[0])
            seen.update(taxa.names)
            names, _ = outgroup_labels(list(unseen["outgroup"].values()), taxa)
            unseen["outgroup"] = dict(enumerate(names))
            for key, labels in unseen.items():
                found = taxa.find(labels, key)[0]
                unseen[key] = {each: label for each, label in labels.items() if each not in found}
    for key, labels in unseen.items():
        if (names := list(labels.values())) and seen:
            hint = did_you_mean(names[0], seen)
            raise base.error(key, f"{listed(names)} is not a taxon of any locus{hint}")
