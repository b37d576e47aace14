"""Site profiles together with drift, for DNA: true splits, errors, the turtles, and time."""

import re
import subprocess

import numpy as np
from real_genes import clades_of, iqtree
from reporting import show
from studies import (
    GTR,
    by_split,
    chosen_model,
    covered,
    designs,
    fit_simulated,
    percent,
    profile_designs,
    public_data,
    replicated,
    run,
    search,
    sim,
    timed,
)

import empar_cfg as empar

SEARCHES = {
    "neither": GTR,
    "drift alone": {"profiles": 1},
    "profiles alone": GTR | {"profiles": "auto"},
    "auto": {"support": 1000},
}
BIRDS_AND_CROCODILES = {"Gallus", "Taeniopygia", "alligator", "caiman"}


def _missed(task):
    """The true splits that each search misses; auto's with support of 95, and the true ones."""
    tree, alignment = profile_designs.dna(*task)
    true, results = (
        sim.splits(tree.newick()),
        [search(alignment, **keys) for keys in SEARCHES.values()],
    )
    firm = {split for split, support in by_split(results[-1], "support").items() if support >= 95}
    return *(len(true - sim.splits(each.newick)) for each in results), len(firm), len(firm & true)


def true_splits(options):
    found = replicated(_missed, (), options, 0.2)
    *missed, firm, true = found.sum(axis=0)
    gaps = found[:, :3] - found[:, 3:4]
    errors = [f"± {error:.1f}" for error in gaps.std(axis=0, ddof=1) * np.sqrt(len(gaps))]
    rows = zip(SEARCHES, missed, [*errors, ""], strict=True)
    title = f"16 taxa, 10,000 sites of 40 kinds, four tips drifting: {13 * len(found)} true splits"
    show(title, ["search", "missed", "error of its gap to auto"], rows)
    print(f"\nOf auto's {firm} splits with support of 95 or more, {true} are true.")


def _coverage(task):
    data = designs.site_profiles(*task)
    keys = GTR | {"lineages": "pooled", "profiles": 8, "covariance": "auto"}
    return covered(data, fit_simulated(data, **keys))


def errors(options):
    """Standard errors take the profiles as known."""
    header = ["substitutions", "GC content", "at the root", "its change"]
    found = replicated(_coverage, (), options, 0.5)
    show(
        f"Coverage with 8 profiles for 40 kinds of site, %: {len(found)} replicates",
        header,
        [map(percent, found.T)],
    )


def turtle248(options):
    """IQ-TREE's default search is stopped once it has taken twice as long as Empar's."""
    path = public_data() / "turtle248/supermatrix.fasta"
    empar.search(profile_designs.dna(0, 5, 3000)[1], support=100)  # loads the kernels
    (result, cpu, one), (_, _, two) = (
        timed(empar.search, path, support=1000, threads=n) for n in (1, 2)
    )
    supports = by_split(result, "support")
    archosaurs = [
        v for k, v in supports.items() if BIRDS_AND_CROCODILES in (k, {*result["taxon"].values} - k)
    ]
    accepted = sim.splits((public_data() / "turtle16/tree.nwk").read_text())
    try:
        theirs = f"{iqtree(path, [], timeout=2 * one)[1]:.0f}"
    except subprocess.TimeoutExpired:
        theirs = f"over {2 * one:.0f}"
    header = [
        "model",
        "accepted splits missed",
        "birds with crocodiles",
        "CPU s",
        "IQ-TREE",
        "gain of two threads",
    ]
    row = (
        chosen_model(result),
        len(accepted - set(supports)),
        archosaurs,
        f"{cpu:.0f}",
        theirs,
        f"{one / two:.2f}",
    )
    show("turtle248, with no partitions", header, [row])


def _unrooted(newick):
    """Each inner split's length and label."""
    taxa, edges = clades_of(newick)
    lengths, labels = {}, {}
    for clade, length, label in edges:
        side = taxa - clade if min(taxa) in clade else clade
        lengths[side], labels[side] = lengths.get(side, 0) + length, label
    return lengths, labels


def turtles_by_gene(options):
    """An edge is firm if IQ-TREE's SH-aLRT gives it 95 or more, on Empar's tree."""
    rows, folder = [], public_data()
    sets = [
        ("turtle16/alignment.fasta", "turtle16/charsets.nex", each)
        for each in (None, "protopterus")
    ]
    for name, genes, outgroup in [
        *sets,
        ("turtle248/supermatrix.fasta", "turtle248/partitions.nex", None),
    ]:
        keys = {"partitions": folder / genes, "threads": 1}
        result = empar.search(folder / name, outgroup=outgroup, covariance="none", **keys)
        gtr = empar.fit(result.newick, folder / name, **GTR, covariance="none", **keys)
        own, of_gtr = (
            empar.export(each, "newick", length="substitutions") for each in (result, gtr)
        )
        kept = "-"
        if "turtle16" in name:
            (tree := options.output / "turtles.nwk").parent.mkdir(parents=True, exist_ok=True)
            tree.write_text(re.sub(r"\)[^:;]+", ")", of_gtr))
            model = ["-p", folder / genes, "-m", "GTR+F+G4", "-te", tree, "-alrt", "1000"]
            labels = _unrooted(iqtree(folder / name, model)[0])[1]
            firm = [split for split, label in labels.items() if label >= 95]
            shares = [_unrooted(own)[0][split] / _unrooted(of_gtr)[0][split] for split in firm]
            kept = f"{min(shares):.2f} (of {len(firm)})"
        gc, tips = 100 * result["gc_content"], 100 * result["gc_content"].sel(node=result["taxon"])
        stretch = float(result["substitutions"].sum() / gtr["substitutions"].sum())
        rows.append([name, outgroup, chosen_model(result), kept, f"{gc[0]:.1f}"])
        rows[-1] += [f"{tips.min():.1f} to {tips.max():.1f}", f"{stretch:.2f}"]
        print(*rows[-1], sep="; ", flush=True)
    header = ["data", "outgroup", "model", "least share kept by a firm edge", "root GC", "tips"]
    show("The default search by gene, beside GTR", [*header, "length over GTR's"], rows)


if __name__ == "__main__":
    run(__doc__, [true_splits, errors], [turtle248, turtles_by_gene], replicates=100)
