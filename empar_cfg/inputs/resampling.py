"""What the replicates for support draw: sites, or loci and then sites within them."""

from ..spec.resolved import Spec
from .partitions import Partitioning

#: From so many loci on, there are enough to resample, and sites alone overstate support.
MANY_LOCI = 10


def may_resample_loci(spec: Spec) -> bool:
    """Whether `resample: auto` draws loci, if there are enough of them.

    A named model draws sites, so that its released numbers stand. Constant sites that were only
    counted belong to no locus.
    """
    is_left_open = spec["resample"] == "auto" and spec["model"] == "auto"
    return is_left_open and bool(spec["support"]) and not spec["constant_sites"]


def resampling_unit(spec: Spec, loci: Partitioning | None) -> str:
    """`sites` or `loci`: the spec's `resample`, with `auto` settled for these loci."""
    if spec["resample"] != "auto":
        return str(spec["resample"])
    if may_resample_loci(spec) and loci and len(loci.names) >= MANY_LOCI:
        return "loci"
    return "sites"
