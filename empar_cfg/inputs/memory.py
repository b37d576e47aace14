"""Refuse a job that cannot fit in memory before it starts."""

from contextlib import suppress

from ..core.arrays import Codes
from ..core.machine.budget import memory_limit, window_bytes
from ..core.models.model import DENSE_LIMIT
from ..core.tree import Tree
from ..errors import InputError
from ..files import MAX_FILE_BYTES, MEGABYTE, File
from ..spec.resolved import Spec
from .model import largest_model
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
_PER_PARTIAL = 52  # a search has about three partials for each taxon and class, of four singles
_PER_SEARCHED_CELL = 24  # the sites' log-likelihoods under the nearby trees
_PER_PAIR_OF_TAXA = 350  # the tables of bases from which a search's first distances come
_PER_START_AND_EDGE, _PER_REPLICATED, _PER_POSTERIOR = 400, 32, 48
_TERMS = 20  # about how many parameters of a partition belong to no edge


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


def _parameters_per_partition(spec: Spec, n_edges: int) -> int:
    """About how many numbers a fit holds for each partition."""
    model = largest_model(spec)
    if model.edges.has_own_matrices:
        return model.n_free_parameters(n_edges) + _TERMS
    return n_edges * (1 + len(model.edges.deviations(model.form))) + _TERMS


def _has_dense_covariance(spec: Spec, n_parameters: int, n_partitions: int) -> bool:
    """Whether the information of all parameters is inverted whole, however many they are."""
    if spec["covariance"] == "auto":
        return spec["lineages"] == "free" and n_partitions == 1 and n_parameters <= DENSE_LIMIT
    return bool(spec["covariance"] != "none")


def check_memory(spec: Spec, tree: Tree, codes: Codes, n_partitions: int) -> None:
    """Refuse a fit or a search of these columns, if its peak would pass the limit."""
    (n_taxa, n_sites), n_classes = codes.shape, largest_model(spec).sites.n_classes
    n_edges, cells = 2 * n_taxa - 3 if spec["search"] else tree.n_edges, n_taxa * n_sites
    n_parameters = n_partitions * _parameters_per_partition(spec, n_edges)
    n_matrices = n_partitions * n_edges * n_classes
    in_blocks = min(cells, max(_BLOCK_CELLS, 256 * n_taxa))
    needs: dict[str, float] = {
        "use fewer sites or taxa": _PROGRAM + _PER_CELL * cells + _PER_BLOCK_CELL * in_blocks,
        "use fewer partitions or taxa": _PER_PARAMETER * n_parameters + _PER_MATRIX * n_matrices,
        "use fewer `starts`": _PER_START_AND_EDGE * spec["starts"] * n_edges,
        "use fewer `bootstrap` replicates": _PER_REPLICATED * spec["bootstrap"] * n_parameters,
    }
    if _has_dense_covariance(spec, n_parameters, n_partitions):
        advice = "set `covariance: auto` or `covariance: none`"
        needs[advice] = _PER_COVARIANCE * n_parameters**2
    if spec["search"]:
        window = window_bytes(_PER_PARTIAL * cells * n_classes)
        needs["search fewer sites or taxa"] = window + _PER_SEARCHED_CELL * cells
        needs["search fewer taxa"] = _PER_PAIR_OF_TAXA * n_taxa**2
    if spec["ancestral"]:
        needs["set `ancestral: false`"] = _PER_POSTERIOR * (n_edges + 1 - n_taxa) * n_sites
    refuse_beyond_memory(needs)
