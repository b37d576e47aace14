"""Proteins under profiles and drift, beside IQ-TREE: likelihoods, trees and time.

The simulations need INDELible (Fletcher and Yang 2009), which Debian packages as `indelible`.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from real_genes import clades_of, iqtree
from reporting import show
from studies import (
    PROTEIN_SETS,
    by_split,
    chosen_model,
    profile_designs,
    public_data,
    replicated,
    run,
    sim,
    timed,
)

import empar_cfg as empar

LETTERS = profile_designs.AMINO_ACIDS
#: Amino acids that replace one another. A simulated profile favours some of one or two groups.
GROUPS = ["ILMV", "FWY", "DE", "KR", "NQH", "AST", "AG", "PS", "CV", "DNS", "EQK"]
LG_FAST, C20_FAST = ["-m", "LG+G4", "-fast"], ["-m", "LG+C20+G4", "-fast"]


def _with_labels(tree, label):
    """The tree as Newick, with `label(node)` after each node in place of its length."""

    def written(node):
        children = [child for child, parent in tree.parent.items() if parent == node]
        return (f"({','.join(map(written, children))})" if children else node) + label(node)

    return written(tree.root) + ";"


def indelible(seed, drift, n_taxa=12, n_profiles=40, sites_each=75):
    """The tree, and an alignment under LG's exchange rates with continuous gamma rates.

    With drift, the four longest tips favour FYMINK over GARP sixfold.
    """
    (tree, longest), rng = (
        profile_designs.hard_tree(seed, n_taxa),
        np.random.default_rng([seed, 13]),
    )
    pull = np.array([2.45 ** ((letter in "FYMINK") - (letter in "GARP")) for letter in LETTERS])
    models, branches, parts = [], [], []
    for number in range(n_profiles):
        favoured = "".join(rng.choice(GROUPS, rng.integers(1, 3)))
        profile = 0.001 + rng.dirichlet([2.0 if letter in favoured else 0.2 for letter in LETTERS])
        for name, own in [("still", profile), ("drift", profile * pull)]:
            shares = " ".join(f"{share:.8f}" for share in own / own.sum())
            models.append(
                f"[MODEL] {name}{number}\n[submodel] LG\n[statefreq] {shares}\n[rates] 0 0.8 0"
            )
        names = {
            node: "drift" if drift and node in longest else "still"
            for node in [tree.root, *tree.parent]
        }
        labelled = _with_labels(
            tree, lambda node, names=names, number=number: f" #{names[node]}{number}"
        )
        branches.append(f"[BRANCHES] b{number} {labelled}")
        parts.append(f"[t b{number} {sites_each}]")
    lengths = _with_labels(tree, lambda n: f":{2 * tree.length[n]:.6f}" if n in tree.length else "")
    control = [
        "[TYPE] AMINOACID 1",
        f"[SETTINGS]\n[randomseed] {seed + 1}",
        *models,
        f"[TREE] t {lengths}",
    ]
    control += [*branches, "[PARTITIONS] p", *parts, "[EVOLVE] p 1 out\n"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "control.txt").write_text("\n".join(control))
        subprocess.run(["indelible"], cwd=folder, check=True, capture_output=True, input=b"")
        return tree, Path(folder, "out.fas").read_text()


def _simulated(task):
    """The true splits that Empar and IQ-TREE miss; Empar's firm splits, and the true ones of those;
    whether its model drifts, and whether it marks a change.
    """
    drift, seed = task
    tree, fasta = indelible(seed, drift)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "a.fasta")).write_text(fasta)
        result, true = empar.search(path, support=1000, threads=1), sim.splits(tree.newick())
        theirs = len(true - sim.splits(iqtree(path, C20_FAST)[0])) if drift else np.nan
    firm = {split for split, support in by_split(result, "support").items() if support >= 95}
    row = len(true - sim.splits(result.newick)), theirs, len(firm), len(firm & true)
    print(seed, chosen_model(result), *row, flush=True)
    return *row, "pooled" in chosen_model(result), result["garp_change_robust"].any()


def _simulations(options, drift):
    found = replicated(_simulated, [drift], options)
    header = [
        "Empar misses",
        "IQ-TREE's C20 misses",
        "splits at 95",
        "true",
        "drift chosen",
        "a change marked",
    ]
    title = f"12 taxa, 3,000 sites, {len(found)} replicates of 9 splits"
    show(title, header, [[f"{total:.0f}" for total in found.sum(axis=0)]])


def with_drift(options):
    _simulations(options, drift=True)


def without_drift(options):
    _simulations(options, drift=False)


def tables(options):
    folder, rows = public_data() / "symbionts41", []
    for name in ("LG", "WAG", "JTT", "mtREV", "mtZoa", "cpREV", "Poisson"):
        ours = empar.fit(
            folder / "tree.nwk", folder / "alignment.fasta", name, rates="gamma", covariance="none"
        )
        with tempfile.TemporaryDirectory() as scratch:
            command = [
                "iqtree2",
                "-s",
                folder / "alignment.fasta",
                "-te",
                folder / "tree.nwk",
                "-nt",
                "1",
            ]
            command += ["-m", f"{name}+FO+G4", "-pre", f"{scratch}/a"]
            log = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        theirs = float(re.search(r"BEST SCORE FOUND : (\S+)", log)[1])
        rows.append([name, f"{theirs:.2f}", f"{ours['log_likelihood'] - theirs:+.2f}"])
        print(*rows[-1], flush=True)
    show("symbionts41", ["table", "IQ-TREE's +FO+G4", "Empar's less that"], rows)


def against(newick, accepted):
    """The accepted splits that a tree has, their number, and the support of those that conflict."""
    taxa, edges = clades_of(newick)
    wanted, own = sim.splits(accepted), {clade: support for clade, _, support in edges}
    found = sum(split in own or taxa - split in own for split in wanted)
    conflicts = [
        v for k, v in own.items() if any(k & a and k - a and a - k and taxa - k - a for a in wanted)
    ]
    return found, len(wanted), sorted(conflicts)


def real_trees(options):
    """The default search, on all cores. The accepted trees of the long sets are fully resolved."""
    rows = []
    for name in options.sets or PROTEIN_SETS:
        folder = public_data() / name
        result, cpu, clock = timed(empar.search, folder / "alignment.fasta", support=1000)
        accepted = (folder / ("accepted.nwk" if name == "symbionts41" else "tree.nwk")).read_text()
        found, n_accepted, conflicts = against(empar.export(result, "newick"), accepted)
        artefacts = sim.splits((folder / "attract.nwk").read_text()) - sim.splits(
            (folder / "tree.nwk").read_text()
        )
        rows.append([name, chosen_model(result), f"{found} of {n_accepted}", conflicts])
        rows[-1] += [
            f"{len(artefacts & sim.splits(result.newick))} of {len(artefacts)}",
            f"{cpu:.0f}",
            f"{clock:.0f}",
        ]
    header = [
        "data",
        "model",
        "accepted splits",
        "support of conflicting ones",
        "splits of the artefact",
    ]
    show("The default search", [*header, "CPU s", "clock s"], rows)


def speed(options):
    """On one thread, but for the last. IQ-TREE's fit takes most of the time."""
    folder = public_data() / "symbionts41"
    path, tree, accepted = (
        folder / "alignment.fasta",
        folder / "tree.nwk",
        (folder / "accepted.nwk").read_text(),
    )
    empar.search(
        profile_designs.proteins(0, sim.random_tree(5, 0), 200)[0], profiles=2, support=100
    )  # loads kernels
    both = {"rates": "gamma", "lineages": "pooled", "profiles": 20, "threads": 1}
    (lg_tree, lg_seconds), c20_seconds = (
        iqtree(path, LG_FAST),
        iqtree(path, ["-m", "LG+C20+G4", "-te", tree])[1],
    )
    _, cpu, clock = timed(empar.search, path, support=1000, threads=1)
    jobs = [
        (
            "search under LG",
            timed(empar.search, path, model="LG", rates="gamma", threads=1)[1],
            lg_seconds,
        ),
        (
            "fit with 20 profiles and drift",
            timed(empar.fit, tree, path, "LG", **both)[1],
            c20_seconds,
        ),
        ("default search", cpu, c20_seconds),
    ]
    rows = [
        [job, f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.2f}"] for job, ours, theirs in jobs
    ]
    show("symbionts41, CPU seconds", ["job", "Empar", "IQ-TREE", "ratio"], rows)
    print(f"\nIQ-TREE under LG+G4 finds {against(lg_tree, accepted)[0]} accepted splits.")
    on_two = timed(empar.search, path, support=1000, threads=2)[2]
    print(f"Two threads gain {clock / on_two:.2f} times.")


if __name__ == "__main__":
    run(__doc__, [with_drift, without_drift], [tables, real_trees, speed], replicates=10)
