"""The ancestors' sequences, and the stop codons in them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..errors import counted, quoted
from .sites import chosen_ancestors, chosen_sites, places_in_loci
from .text_formats import fasta_text

_MOST_STOPS_NAMED = 5


def ancestral_text(view: xr.Dataset, locus: str | None = None, node: str | None = None) -> str:
    """The most probable state at each inner node and site, or those of one `locus` or `node`."""
    nodes, sites = chosen_ancestors(view, node), chosen_sites(view, locus)
    letters = np.frombuffer("".join(view["state"].values).encode(), np.uint8)
    posteriors = view["ancestral_posterior"].sel(inner_node=nodes).values
    rows = (letters[own[sites].argmax(axis=1)].tobytes().decode() for own in posteriors)
    return fasta_text(zip(nodes, rows, strict=True))


def stop_warnings(
    view: xr.Dataset, locus: str | None = None, node: str | None = None
) -> Iterator[str]:
    """Warn of the in-frame stop codons in the ancestors that were exported."""
    if "ancestral_stop" not in view:
        return
    nodes, places = chosen_ancestors(view, node), places_in_loci(view)
    is_stop = (view["ancestral_stop"].sel(inner_node=nodes).values == 1) & chosen_sites(view, locus)
    if not len(stops := np.argwhere(is_stop)):
        return
    named = []
    for row, site in stops[:_MOST_STOPS_NAMED]:
        place = f"{view['site'].values[site]:,}"
        if places is not None:
            place = f"{places[site]:,} of {quoted(view['site_locus'].values[site])}"
        named.append(f"{quoted(nodes[row])} at column {place}")
    more = f", and {len(stops) - len(named):,} more" if len(stops) > len(named) else ""
    yield (
        f"The ancestors have {counted(len(stops), 'in-frame stop codon')}: {', '.join(named)}"
        f"{more}. Each base is reconstructed by itself, so such a codon is probably wrong. The "
        "table 'sites' has the posteriors."
    )
