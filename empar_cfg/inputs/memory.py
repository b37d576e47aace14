"""Refuse a job that cannot fit in memory before it starts."""

import os
from contextlib import suppress

from ..core.arrays import Codes
from ..core.machine.cgroups import memory_quota
from ..core.models.model import DENSE_LIMIT
from ..core.tree import Tree
from ..errors import InputError
from ..spec.resolved import Spec
from .model import largest_model


def memory_limit() -> float:
    """The least of the machine's memory, the cgroup's and the process's own limit, in bytes."""
    limits = [memory_quota()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def refuse_beyond_memory(needs: dict[str, float]) -> None:
    """`needs` maps what to do about each part to its bytes."""
    total, limit = sum(needs.values()), memory_limit()
    if total > limit:
        advice = max(needs, key=lambda part: needs[part])
        raise InputError(
            f"this job needs about {total / 1e9:,.1f} GB of memory, and {limit / 1e9:,.1f} GB "
            f"is all there is; {advice}"
        )


def check_memory(spec: Spec, tree: Tree, codes: Codes, n_partitions: int) -> None:
    (n_taxa, n_sites), model = codes.shape, largest_model(spec)
    n_edges, cells = 2 * n_taxa - 3 if spec["search"] else tree.n_edges, n_taxa * n_sites
    n_parameters = model.n_free_parameters(n_edges)
    if spec["lineages"] not in ("free", "pooled", None):
        n_parameters = n_edges + 20 * n_partitions
    elif spec["lineages"] != "free":
        n_parameters *= n_partitions
    covariance = spec["covariance"] in ("observed", "expected") or (
        spec["covariance"] == "auto" and n_parameters <= DENSE_LIMIT
    )
    block = min(cells, max(2**22, 256 * n_taxa))
    refuse_beyond_memory(
        {
            "use fewer sites or taxa": 8 * cells + 32 * block * max(model.sites.gamma_classes, 1),
            "set `covariance: auto` or `covariance: none`": covariance * 64 * n_parameters**2,
            "search fewer sites or taxa": spec["search"] * 52 * cells * model.sites.n_classes,
            "use fewer `starts`": spec["starts"] * n_edges * 400,
            "use fewer `bootstrap` replicates": spec["bootstrap"] * n_parameters * 32,
            "set `ancestral: false`": spec["ancestral"] * (n_edges + 1 - n_taxa) * n_sites * 48,
        }
    )
