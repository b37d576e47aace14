"""The bootstrap, the concordance factors and the artefact test: against IQ-TREE, and the truth."""

import shutil
import subprocess
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import dendropy
import numpy as np
from reporting import show
from studies import AUTO, GTR, POOLED, by_split, public_data, replicated, run, search, sim

import empar_cfg as empar
from empar_cfg.views.answers.artefacts import is_artefact

#: IQ-TREE's own search of each replicate takes ten times as long as this shortened one.
IQTREE_BOOTSTRAP = "-m GTR+FO+G4 -b 200 --ninit 10 --ntop 5 -n 12 -keep-ident -T 1 -seed 1 -quiet"
BOOTSTRAP = {"support_method": "bootstrap"}


def _real_alignments():
    """vert17, and the five mammal genes with the smallest files."""
    genes = sorted((public_data() / "mammals45/loci").iterdir(), key=lambda p: p.stat().st_size)
    return {"vert17": public_data() / "vert17/alignment.fasta"} | {p.stem: p for p in genes[:5]}


def _iqtree_counts(alignment, prefix):
    """By split, the number of IQ-TREE's bootstrap trees that have it; and the same if an edge of
    no length is no split, as in Empar. An earlier run is reused.
    """
    if not Path(f"{prefix}.contree").exists():
        prefix.parent.mkdir(parents=True, exist_ok=True)
        command = ["iqtree2", "-s", alignment, "-pre", prefix, "-redo", *IQTREE_BOOTSTRAP.split()]
        subprocess.run(command, check=True)
    trees = Path(f"{prefix}.boottrees").read_text().split()
    return [
        Counter(split for tree in each for split in sim.splits(tree))
        for each in (trees, map(_without_empty_edges, trees))
    ]


def _without_empty_edges(newick):
    tree = dendropy.Tree.get(data=newick, schema="newick", preserve_underscores=True)
    tree.collapse_unweighted_edges(1e-5)
    return tree.as_string("newick", unquoted_underscores=True)


def _timed(alignment, **keys):
    started = time.process_time()
    result = empar.search(alignment, threads=1, **GTR | keys)
    return result, time.process_time() - started


def bootstrap_against_iqtree(options):
    rows, every = [], []
    _timed(_real_alignments()["vert17"], support=100)  # loads the kernels
    for name, alignment in _real_alignments().items():
        theirs = _iqtree_counts(alignment, options.output / "iqtree" / name)
        one_search = np.mean([_timed(alignment, seed=seed)[1] for seed in range(5)])
        result, seconds = _timed(alignment, support=200, **BOOTSTRAP)
        ours = by_split(result, "support")
        every.append([[ours[split] - counts[split] / 2 for counts in theirs] for split in ours])
        cost = (seconds - one_search) / 2 / one_search
        rows.append([name, *_gap_figures(every[-1]), f"{one_search:.2f}", f"{cost:.0f}"])
    rows.append(["all", *_gap_figures(np.concatenate(every)), "", ""])
    header = ["data", "splits", "mean gap", "mean absolute gap", "that, with empty edges collapsed"]
    show("200 replicates, less IQ-TREE's", [*header, "one search, s", "100, in searches"], rows)


def _gap_figures(gaps):
    means = np.mean(gaps, axis=0)[0], *np.abs(gaps).mean(axis=0)
    return [len(gaps), *(f"{mean:.1f}" for mean in means)]


def _on_drift(task):
    """The splits, the true ones, those with support of 95 or more, and the true ones of those."""
    data = sim.search_design(*task)
    true = sim.splits(data.tree.newick())
    support = by_split(search(data.alignment, support=100, **POOLED | BOOTSTRAP), "support")
    firm = {split for split, value in support.items() if value >= 95}
    return len(support), len(true & set(support)), len(firm), len(true & firm)


def bootstrap_on_drift(options):
    found = replicated(_on_drift, [], options, share=1 / 5)
    header = ["splits", "true", "with support of 95 or more", "true, of those"]
    show(f"Pooled lineages, 16 taxa, 3,000 sites: {len(found)} runs", header, [found.sum(axis=0)])


def concordance(options):
    from iqtree_factors import iqtree_factors  # one of the tests' modules, which `studies` finds

    loci = sorted((public_data() / "mammals45/loci").iterdir())[:20]
    study = search(loci, partitions="none", gene_trees=True, starts=1, **GTR)
    with tempfile.TemporaryDirectory() as folder:
        theirs = iqtree_factors(study, _joined(loci, study["taxon"].values), Path(folder))
    rows = []
    for name in theirs:
        gaps = (study[name].to_series() - theirs[name]).dropna().abs()
        rows.append([name, len(gaps), f"{gaps.mean():.3f}", f"{gaps.max():.3f}"])
    show("20 mammal genes, against IQ-TREE", ["factor", "edges", "mean gap", "largest gap"], rows)


def _joined(paths, taxa):
    """The FASTA files as one alignment."""
    joined = dict.fromkeys(taxa, "")
    for path in paths:
        records = [record.split() for record in path.read_text().split(">")[1:]]
        rows = {name: "".join(lines) for name, *lines in records}
        n_sites = len(next(iter(rows.values())))
        joined = {taxon: row + rows.get(taxon, "-" * n_sites) for taxon, row in joined.items()}
    return joined


def _convergent(seed):
    """Three pairs of taxa on short stems. Two long tips, of different pairs, go towards 85% GC."""
    parents = dict.fromkeys("xyz", "root") | dict(zip("abcdef", "xxyyzz", strict=True))
    lengths = dict.fromkeys("xyz", 0.03) | dict.fromkeys("ac", 0.6) | dict.fromkeys("bdef", 0.2)
    process = sim.Process(0.45, dict.fromkeys("ac", 0.85), sim.gamma(1.0))
    return sim.simulate(sim.Tree(parents, lengths), 3000, seed, process)


ARTEFACT_DESIGNS = {
    "no drift, 12 by 1,000": partial(sim.search_design, n_sites=1000, drift=False, n_taxa=12),
    "four tips drift, 12 by 5,000": partial(sim.search_design, n_sites=5000, n_taxa=12),
    "two long tips converge, 6 by 3,000": _convergent,
}


def _artefacts(task):
    """Whether the usual model has splits of its own, whether one is called an artefact, whether a
    true split is, and the share.
    """
    design, seed = task
    data = ARTEFACT_DESIGNS[design](seed)
    result = search(data.alignment, artefact_test=100, **POOLED)
    if "usual_split" not in result.dims:
        return 0, 0, 0, np.nan
    taxa, true = result["taxon"].values, sim.splits(data.tree.newick())
    sides = result["usual_split_taxa"].values[is_artefact(result)]
    is_true = [not true.isdisjoint(frozenset(taxa[side == k]) for k in (0, 1)) for side in sides]
    return 1, len(sides) > 0, any(is_true), float(result["artefact_share"])


def artefacts(options):
    rows = []
    for design in ARTEFACT_DESIGNS:
        found = replicated(_artefacts, [design], options, 1 if "no drift" in design else 1 / 6)
        counts = found[:, :3].sum(axis=0).astype(int)
        rows.append([design, len(found), *counts, f"{np.nanmedian(found[:, 3]):.0%}"])
    header = ["runs", "the usual tree differs", "called an artefact", "though true", "median share"]
    show("Pooled lineages, with 100 simulations", ["data", *header], rows)


def artefacts_in_thermus(options):
    rows = []
    for name in ("thermus5", "thermus6"):
        result = search(public_data() / name / "alignment.fasta", artefact_test=200, **AUTO)
        rows.append([name, f"{float(result['artefact_share']):.0%}", is_artefact(result).any()])
    show("200 simulations from auto's fit", ["data", "recurs", "called an artefact"], rows)


if __name__ == "__main__":
    simulated = [bootstrap_on_drift, artefacts]
    with_iqtree = [bootstrap_against_iqtree, concordance] if shutil.which("iqtree2") else []
    run(__doc__, simulated, [*with_iqtree, artefacts_in_thermus], replicates=60)
