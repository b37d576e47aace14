"""The trees that whole studies get, their time beside IQ-TREE's, and codon positions."""

import resource
import subprocess
import tempfile
import time

from real_genes import clades_of, genes, scored
from reporting import show
from studies import chosen_model, public_data, run

import empar_cfg as empar

#: Of turtle248. The accepted tree joins the birds and the crocodiles, and not those and turtles.
BIRDS, CROCODILES = {"Gallus", "Taeniopygia"}, {"alligator", "caiman"}
TURTLES = {"caretta", "chelonoidis_nigra", "emys_orbicularis", "phrynops"}


def _timed_search(alignment, **keys):
    """The result's Newick tree, its partitions and model in words, and CPU seconds."""
    started = time.process_time()
    result = empar.search(alignment, support=1000, threads=1, **keys)
    seconds = time.process_time() - started
    model = chosen_model(result)
    result = result.drop_vars("gene_concordance", errors="ignore")  # so labels hold support alone
    newick = empar.export(result, "newick", length="substitutions")
    return newick, f"{result.sizes.get('partition', 1)} partitions, {model}", seconds


def mammals(options):
    rows, first = [], genes(first=True)
    for paths in (first[:24], first + genes(first=False)):
        loci = {path.name.split(".")[0]: path for path in paths}
        newick, model, seconds = _timed_search(loci, resample="loci")
        rows.append([len(paths), model, *scored(newick), f"{seconds:.0f}"])
        print(*rows[-1], sep="; ", flush=True)
    header = ["genes", "auto chose", "accepted splits", "wrong", "right at 95", "wrong at 95", "s"]
    show("mammals45, with loci resampled", header, rows)


def _iqtree_seconds(flags, limit):
    """IQ-TREE's CPU seconds, in words. It is stopped at the `limit`."""
    with tempfile.TemporaryDirectory() as scratch:
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        ended = subprocess.run(
            ["iqtree2", *flags, "-nt", "1", "-seed", "1", "-pre", f"{scratch}/a"],
            capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (limit, limit)),
        )
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    if ended.returncode > 0:
        raise RuntimeError(ended.stderr.decode())
    return f"{'stopped at ' if ended.returncode else ''}{seconds:.0f}"


def whole_study(options):
    """IQ-TREE can take hours, so it is stopped once one of its two runs has taken Empar's time."""
    folder, rows = public_data() / "mammals45/loci", []
    seconds = _timed_search(folder, gene_trees=True)[2]
    rows.append(["Empar, with gene trees", f"{seconds:.0f}"])
    print(*rows[-1], sep="; ", flush=True)
    for flags in (["-p", folder, "-B", "1000"], ["-S", folder]):
        rows.append([f"IQ-TREE {flags[0]}", _iqtree_seconds(flags, limit=round(seconds))])
        if rows[-1][1].startswith("stopped"):
            break
    show("All 60 genes of mammals45, on one thread", ["job", "CPU s"], rows)


def turtles(options):
    folder, rows = public_data() / "turtle248", []
    for label, partitions in [("auto", "auto"), ("by gene", folder / "partitions.nex")]:
        newick, model, seconds = _timed_search(folder / "supermatrix.fasta", partitions=partitions)
        taxa, edges = clades_of(newick)
        support = {side: value for clade, _, value in edges for side in (clade, taxa - clade)}
        groups = BIRDS | CROCODILES, TURTLES | CROCODILES, TURTLES | BIRDS
        rows.append([label, model, *(support.get(frozenset(g), "-") for g in groups)])
        rows[-1].append(f"{seconds:.0f}")
        print(*rows[-1], sep="; ", flush=True)
    header = ["partitions", "auto chose", "birds and crocodiles", "turtles and crocodiles"]
    show("turtle248: support", [*header, "turtles and birds", "s"], rows)


def codon_positions(options):
    rows = []
    for name in options.sets or ["turtle16", "thermus6"]:
        folder = public_data() / name
        result = empar.fit(
            folder / "tree.nwk", folder / "alignment.fasta", "GTR", rates="gamma", partitions="auto"
        )
        rows.append([name, result.attrs["partition_scheme"], result.sizes.get("partition", 1)])
    show("What `partitions: auto` finds", ["data", "scheme", "partitions"], rows)


if __name__ == "__main__":
    run(__doc__, public=[mammals, whole_study, turtles, codon_positions])
