"""Refuse a job that cannot fit in memory before it starts."""

from contextlib import suppress

from ..core.arrays import Codes
from ..core.machine.budget import USUAL_PAIRS, memory_limit, window_bytes
from ..core.models.model import DENSE_LIMIT, MEASURED_EDGES, Model
from ..core.models.terms import terms_of
from ..core.tree import Tree
from ..errors import InputError
from ..files import MAX_FILE_BYTES, MEGABYTE, File
from ..spec.resolved import Spec
from .records import MAX_CELLS

# Bytes, by what the arrays hold. benchmarks/many_loci.py checks their sum against measured peaks.
_PROGRAM = 240e6  # Python, the libraries and the compiled kernels
_PER_HELD_CELL = 2  # the loci, and the matrix that joins them
_PER_PARSED_BYTE = 2  # a file's text, its records and their rows
_PER_CELL = 8  # copies of the alignment, and its index of site repeats
_PER_BLOCK_CELL, _BLOCK_CELLS = 32, 2**22  # the scratch for pruning one block of patterns
_PER_PARAMETER = 1500  # the optimiser's memory, the candidates' fits, and the covariance's factors
_PER_MATRIX = 512  # a matrix, its generator, and the gradient in each
_PER_COVARIANCE = 64  # eight matrices of doubles, while the information is made and inverted
_PER_LINKED_PARAMETER = 4000  # the sparse factor of the centres, and what it is carried to
_PER_DIRECTION_CELL = 20  # the direction in which a term is measured, and the gradient along it
_PER_RESPONSE = 4  # a single for how each parameter follows each common length
# The information on the common parameters is held so many times while it is inverted, and once for
# each of about so many partitions while it is summed.
_COMMON_COPIES, _SUMMED_AT_A_TIME = 5, 12
_PER_PARTIAL = 52  # a search has about three partials for each taxon and class, of four singles
_PER_PAIR = 100  # of a site and a class: its posterior, and its part in pruning or in a search
_PER_SLOPE = 200  # a matrix's derivative in one of its edge's parameters, for the errors
_PER_SEARCHED_CELL = 24  # the sites' log-likelihoods under the nearby trees
_PER_PAIR_OF_TAXA = 350  # the tables of bases from which a search's first distances come
_PER_START_AND_EDGE, _PER_REPLICATED, _PER_POSTERIOR = 400, 32, 48


def refuse_beyond_memory(needs: dict[str, float], job: str = "this job") -> None:
    """`needs` maps what to do about each part to its bytes."""
    total, limit = sum(needs.values()), memory_limit()
    if total > limit.n_bytes:
        advice = max(needs, key=lambda part: needs[part])
        raise InputError(
            f"{job} needs about {total / 1e9:,.1f} GB of memory, and {limit}; {advice}"
        )


def check_reading(source: str, files: list[File]) -> None:
    """Refuse the files of an alignment, before any is read, if together they are too large."""
    total = largest = 0
    for file in files:
        with suppress(InputError):  # a damaged file is reported with the others that are at fault
            total += file.unpacked_size
            largest = max(largest, file.unpacked_size)
        if total > MAX_FILE_BYTES:
            raise InputError(
                f"{source}: the loci together unpack to more than the limit of "
                f"{MAX_FILE_BYTES // MEGABYTE:,} MB, or about {MAX_CELLS:,} cells; use fewer loci"
            )
    check_holding(source, n_cells=total, n_parsed=largest)


def check_holding(source: str, n_cells: int, n_parsed: int = 0) -> None:
    """Refuse an alignment that cannot be held, while a file of `n_parsed` bytes is parsed."""
    needs = _PROGRAM + _PER_HELD_CELL * n_cells + _PER_PARSED_BYTE * n_parsed
    refuse_beyond_memory({"use fewer sites or taxa": needs}, job=f"{source}: reading it")


def _parameter_counts(model: Model) -> tuple[int, int, int]:
    """How many lengths an edge has, how many deviations, and how many terms a partition has."""
    n_lengths = len(model.form.free) if model.edges.has_own_matrices else 1
    return n_lengths, len(model.edges.deviations(model.form)), terms_of(model, 1).n_own


def _errors_of_partitions(spec: Spec, model: Model, n_edges: int, n_partitions: int) -> int:
    """The bytes for the errors of several partitions, by either way of fitting/covariance.py."""
    n_lengths, n_deviations, n_terms = _parameter_counts(model)
    n_parameters = n_partitions * (n_edges * (n_lengths + n_deviations) + n_terms)
    is_linked = spec["linked"] or (spec["model"] == "auto" and spec["linked"] is None)
    n_centres = n_edges * n_deviations if is_linked else 0
    are_few = n_partitions * n_terms < n_edges and n_lengths == 1
    if are_few and n_edges > MEASURED_EDGES:
        of_centres = _PER_LINKED_PARAMETER * n_partitions * n_centres
        return of_centres + _PER_DIRECTION_CELL * n_partitions * n_terms * n_parameters
    n_common = n_edges * n_lengths + n_centres
    n_copies = _COMMON_COPIES + min(n_partitions, _SUMMED_AT_A_TIME)
    return 8 * n_copies * n_common**2 + _PER_RESPONSE * n_parameters * n_edges * n_lengths


def _has_dense_covariance(spec: Spec, n_parameters: int, n_partitions: int) -> bool:
    """Whether the information of all parameters is inverted whole, however many they are."""
    if spec["covariance"] == "auto":
        return spec["lineages"] == "free" and n_partitions == 1 and n_parameters <= DENSE_LIMIT
    return bool(spec["covariance"] != "none")


def check_memory(
    spec: Spec,
    model: Model,
    tree: Tree,
    codes: Codes,
    n_partitions: int,
    *,
    are_chosen: bool = True,
) -> None:
    """Refuse a fit or a search whose peak would pass the limit, under its largest `model`.

    Until the partitions `are_chosen` they are only a candidate, which gets no standard errors.
    """
    (n_taxa, n_sites), n_classes = codes.shape, model.sites.n_classes
    n_edges, cells = 2 * n_taxa - 3 if spec["search"] else tree.n_edges, n_taxa * n_sites
    n_lengths, n_deviations, n_terms = _parameter_counts(model)
    n_parameters = n_partitions * (n_edges * (n_lengths + n_deviations) + n_terms)
    n_matrices = n_partitions * n_edges * n_classes
    width = model.form.n_states / 4  # the constants are for four states
    in_blocks = width * min(cells, max(_BLOCK_CELLS, 256 * n_taxa))
    needs: dict[str, float] = {
        "use fewer sites or taxa": _PROGRAM + _PER_CELL * cells + _PER_BLOCK_CELL * in_blocks,
        "use fewer partitions or taxa": _PER_PARAMETER * n_parameters
        + _PER_MATRIX * width**2 * n_matrices,
        "use fewer `starts`": _PER_START_AND_EDGE * spec["starts"] * n_edges,
        "use fewer `bootstrap` replicates": _PER_REPLICATED * spec["bootstrap"] * n_parameters,
    }
    if model.sites.has_profiles:
        of_slopes = _PER_SLOPE * width**2 * n_classes * n_edges * (n_lengths + n_deviations)
        needs["use fewer `profiles`"] = _PER_PAIR * n_classes * n_sites + of_slopes
    if _has_dense_covariance(spec, n_parameters, n_partitions):
        advice = "set `covariance: auto` or `covariance: none`"
        needs[advice] = _PER_COVARIANCE * n_parameters**2
    elif spec["covariance"] != "none" and n_partitions > 1 and are_chosen:
        advice = "use fewer partitions, or set `covariance: none`"
        needs[advice] = _errors_of_partitions(spec, model, n_edges, n_partitions)
    if spec["search"]:
        n_kept = min(n_classes, USUAL_PAIRS) if model.sites.has_profiles else n_classes
        window = window_bytes(_PER_PARTIAL * width * cells * n_kept)
        needs["search fewer sites or taxa"] = window + _PER_SEARCHED_CELL * cells
        needs["search fewer taxa"] = _PER_PAIR_OF_TAXA * width**2 * n_taxa**2
    if spec["ancestral"]:
        needs["set `ancestral: false`"] = _PER_POSTERIOR * width * (n_edges + 1 - n_taxa) * n_sites
    refuse_beyond_memory(needs)
