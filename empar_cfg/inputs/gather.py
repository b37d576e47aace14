"""Read all that a spec names, and check that it makes one job."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import UNKNOWN, Codes, Integers, complete_columns
from ..core.likelihood.threads import Workers
from ..core.models.free import Family
from ..core.tree import Tree, build_tree
from ..errors import InputError, counted, listed
from ..files import File
from ..spec.resolved import INPUT_KEYS, Spec
from .alignment import read_alignment
from .memory import check_memory
from .names import match_names
from .parameters import Parameters, check_testable, read_parameters
from .records import Alignment
from .screening import screen
from .sites import parse_sites
from .topology import prepare
from .trees import check_same_file, choose_tree, read_trees

AUTO_COVARIANCE_LIMIT = 5000
EXPECTED_COVARIANCE_TAXA = 9


@dataclass(frozen=True, eq=False)
class Inputs:
    family: Family
    #: One tree; or two with the same leaf order, where the merged root edge's direction matters.
    trees: list[Tree]
    codes: Codes  # (taxa, sites), in the order of the leaves
    sites: Integers  # columns of the alignment, from 0
    covariance: str  # with `auto` decided
    initial: Parameters | None
    test_against: Parameters | None
    unknown_counts: dict[str, int]
    checksums: Callable[[], dict[str, str]]  # waits for the threads that compute them
    warnings: list[str]


def chosen_sites(spec: Spec, alignment: Alignment) -> Integers:
    try:
        sites = parse_sites(spec["sites"], alignment.codes.shape[1])
    except InputError as error:
        raise spec.error("sites", str(error)) from None
    if alignment.other_data:
        sites = sites[~np.isin(sites, alignment.other_data)]
        if not len(sites):
            raise spec.error("sites", "none of these columns is DNA")
    return sites


def _select(spec: Spec, alignment: Alignment, rows: list[int]) -> tuple[Codes, Integers]:
    """The alignment's `rows`, at the columns that `sites` and `gaps` leave."""
    sites = chosen_sites(spec, alignment)
    codes = alignment.codes[rows]
    if spec["gaps"] == "drop":
        sites = sites[complete_columns(codes)[sites]]
        if not len(sites):
            raise spec.error("gaps", "`drop` leaves no column, as each has a gap or an ambiguity")
    return codes if len(sites) == codes.shape[1] else codes.take(sites, axis=1), sites


def _covariance(spec: Spec, n_parameters: int, codes: Codes, warnings: list[str]) -> str:
    if spec["covariance"] == "expected":
        if len(codes) > EXPECTED_COVARIANCE_TAXA:
            limit = f"takes at most {EXPECTED_COVARIANCE_TAXA} taxa, not {len(codes):,}"
            raise spec.error("covariance", f"`expected` {limit}; use `observed`")
        if not complete_columns(codes).all():
            warnings.append(
                "The expected information assumes no gaps or ambiguities, and this alignment has "
                "some, so its standard errors are too small. Use `covariance: observed`."
            )
    if spec["covariance"] != "auto":
        return str(spec["covariance"])
    if n_parameters <= AUTO_COVARIANCE_LIMIT:
        return "observed"
    reason = f"{n_parameters:,} free parameters is past the limit of {AUTO_COVARIANCE_LIMIT:,}"
    if spec["test_against"]:
        raise spec.error(
            "test_against", f"needs a covariance, and {reason}; set `covariance: observed`"
        )
    warnings.append(
        f"The covariance is left out: {reason}. Set `bootstrap: 200` for intervals, or "
        "`covariance: observed` to compute it anyway."
    )
    return "none"


def _data_checksum(names: list[str], codes: Codes) -> str:
    """The same for the same sequences and columns, whatever the file format or the tree."""
    digest = hashlib.sha256()
    for row in sorted(range(len(names)), key=names.__getitem__):
        digest.update(names[row].encode(errors="replace") + b"\0")
        digest.update(codes[row].tobytes())
    return digest.hexdigest()


def _file_checksums(sources: dict[str, Any]) -> dict[str, str]:
    return {key: each.checksum for key, each in sources.items() if isinstance(each, File)}


def gather(spec: Spec, workers: Workers) -> Inputs:
    sources, missing = {}, []
    for key in filter(spec.values.get, INPUT_KEYS):
        try:
            sources[key] = spec.source(key)
        except InputError as error:
            missing.append(str(error))
    if missing:
        raise InputError("\n".join(missing))
    of_files = workers.beside(partial(_file_checksums, dict(sources)))

    check_same_file(sources["tree"], sources["alignment"])
    written = choose_tree(read_trees(sources["tree"]), spec["which_tree"])
    alignment = read_alignment(sources.pop("alignment"), spec["dots"])
    matching = match_names(written, alignment, spec["prune"])
    topology = prepare(written, matching.names, spec["outgroup"])
    tree, warnings = topology.tree, alignment.warnings + matching.warnings + topology.warnings
    rows = [matching.rows[topology.written_nodes[leaf]] for leaf in tree.leaves]
    codes, sites = _select(spec, alignment, rows)
    of_data = workers.beside(partial(_data_checksum, [alignment.names[row] for row in rows], codes))

    empty = [name for name, row in zip(tree.taxa, codes, strict=True) if row.min() == UNKNOWN]
    if len(codes) - len(empty) < 3:
        raise InputError(f"{alignment.source}: {listed(empty)}: no data, which leaves under 3 taxa")
    if empty:
        warnings.append(
            f"No data in {counted(len(empty), 'sequence')}: {listed(empty)}. Their edges still "
            "count in AIC and BIC, so remove them and set `prune` before comparing models."
        )
    warnings += screen(tree.taxa, codes, spec["constant_sites"])

    family = Family.named(spec["model"], spec["rates"], spec["rate_classes"])
    covariance = _covariance(spec, family.n_parameters(tree.n_edges), codes, warnings)
    check_memory(spec, family, len(codes), tree.n_edges, len(sites), covariance != "none")
    trees = [tree]
    if topology.other_rooting and family.root_matters:
        trees.append(topology.other_rooting)

    labels = [matching.names.get(node, "") for node in range(len(written.labels))]
    candidates = [tree, build_tree(written.children, labels)[0]]
    initial, test_against = (
        read_parameters(sources[key], candidates) if key in sources else None
        for key in ("initial", "test_against")
    )
    for given in (initial, test_against):
        if given and given.positional and topology.root_moved:
            raise InputError(
                f"{given.source}: a .dat file names no taxa, and `outgroup` changes the order of "
                "the edges; give a result instead, or leave `outgroup` out"
            )
    if test_against:
        check_testable(family, test_against)
        if test_against.positional:
            warnings.append("A .dat file names no taxa: the test takes it in this tree's order.")
    return Inputs(
        family,
        trees,
        np.ascontiguousarray(codes),
        sites,
        covariance,
        initial,
        test_against,
        alignment.unknown_counts,
        lambda: of_files() | {"data": of_data()},
        warnings,
    )
