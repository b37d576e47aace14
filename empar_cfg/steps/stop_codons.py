"""In-frame stop codons in the ancestors. They arise since each base is found by itself."""

from collections.abc import Iterator

import numpy as np

from ..core.alphabet import DNA
from ..core.arrays import Codes, Flags, Integers, Singles
from ..inputs.codons import positions_by_locus
from ..inputs.gather import Inputs
from ..inputs.partitions import CODON_POSITIONS

_STOPS = ("TAA", "TAG", "TGA")
#: Where a locus's sequences have on average this many of one of those, before their last codon, it
#: codes for an amino acid there, as TGA does in mitochondria.
_USED_AS_SENSE = 0.5


def _positions(inputs: Inputs) -> Iterator[tuple[Integers, Integers]]:
    """Each coding locus's columns, and their codon positions from 0.

    They are found from the data, or else taken from partitions that are named for them.
    """
    parts = inputs.partitions
    for _, own, positions in positions_by_locus(inputs.codes, inputs.sites, inputs.loci):
        if positions is None and parts and parts.names == CODON_POSITIONS:
            positions = parts.of_column[own]
        if positions is not None:
            yield own, positions


def _codons(columns: Integers, positions: Integers, sites: Integers) -> tuple[Integers, bool]:
    """(codons, 3): the columns of each whole codon, as it is read; and if that is backwards."""
    starts = np.flatnonzero(sites[columns[2:]] - sites[columns[:-2]] == 2)
    triplets = starts[:, None] + np.arange(3)
    ways = triplets, triplets[::-1, ::-1]
    forwards, backwards = (way[(positions[way] == np.arange(3)).all(axis=1)] for way in ways)
    is_backwards = len(backwards) > len(forwards)
    return columns[backwards if is_backwards else forwards], is_backwards


def _is_stop(codes: Codes, codons: Integers, is_backwards: bool) -> Flags:
    """(stops, sequences, codons): where these sequences have each of the `_STOPS`."""
    complements = str.maketrans("ACGT", "TGCA" if is_backwards else "ACGT")
    stops = [[DNA.code(base) for base in stop.translate(complements)] for stop in _STOPS]
    return np.array([(codes[:, codons] == stop).all(axis=2) for stop in stops])


def ancestral_stops(inputs: Inputs, posteriors: Singles) -> Flags | None:
    """(inner nodes, sites): the first base of each stop codon in the likeliest ancestral sequences.

    A stop that most taxa have too, such as a gene's last codon, is not marked. Returns None if no
    locus is coding.
    """
    if posteriors.shape[2] != DNA.n_states or not (loci := list(_positions(inputs))):
        return None
    ancestors = DNA.plain[posteriors.argmax(axis=2)]
    marked = np.zeros(ancestors.shape, bool)
    for columns, positions in loci:
        codons, is_backwards = _codons(columns, positions, inputs.sites)
        in_taxa = _is_stop(inputs.codes, codons, is_backwards)
        has_codon = (inputs.codes[:, codons] != DNA.unknown).all(axis=2)
        is_inside = has_codon[:, ::-1].cumsum(axis=1)[:, ::-1] > 1
        n_taxa = has_codon.any(axis=1).sum()
        means_stop = (in_taxa & is_inside).sum(axis=(1, 2)) < _USED_AS_SENSE * n_taxa
        is_usual = 2 * in_taxa.sum(axis=(0, 1)) >= has_codon.sum(axis=0)
        in_ancestors = _is_stop(ancestors, codons, is_backwards)[means_stop].any(axis=0)
        marked[:, codons[:, 0]] = in_ancestors & ~is_usual
    return marked
