"""Simulated data that strain the statistics: site profiles, gaps, few changes and many loci.

Like simulator.py, on which it builds, it shares no code with the package.
"""

import numpy as np
import simulator as sim
from scipy.linalg import expm

LONG_TIPS = (0.2, 0.4)


def _draw(rng, probabilities):
    """A base for each row of `probabilities` (sites, 4)."""
    return (rng.random((len(probabilities), 1)) > probabilities.cumsum(axis=1)[:, :3]).sum(axis=1)


def _hky(frequencies):
    """The generator with kappa 4, and one substitution per unit of time at these frequencies."""
    rates = np.zeros((4, 4))
    rates[np.triu_indices(4, 1)] = sim.HKY
    rates = (rates + rates.T) * frequencies
    leaving = rates.sum(axis=1)
    return (rates - np.diag(leaving)) / (frequencies @ leaving)


def site_profiles(seed, n_taxa=16, n_sites=3000, n_kinds=40):
    """No drift, but kinds of site that each have their own rate and base composition."""
    tree, rng = sim.random_tree(n_taxa, seed, tips=LONG_TIPS), np.random.default_rng([seed, 5])
    profiles = rng.dirichlet([0.9, 0.5, 0.4, 0.9], n_kinds)
    rates = rng.gamma(0.8, 1 / 0.8, n_kinds)
    generators = np.array([rate * _hky(own) for rate, own in zip(rates, profiles, strict=True)])
    kind = rng.integers(n_kinds, size=n_sites)
    states = {tree.root: _draw(rng, profiles[kind])}
    for node, parent in tree.parent.items():
        states[node] = _draw(rng, expm(tree.length[node] * generators)[kind, states[parent]])
    alignment = {taxon: "".join(np.array(list("ACGT"))[states[taxon]]) for taxon in tree.taxa}
    gc_content = dict.fromkeys(states, float(profiles[:, 1:3].sum(axis=1).mean()))
    substitutions = {node: length * rates.mean() for node, length in tree.length.items()}
    return sim.Simulated(tree, alignment, gc_content, substitutions, shifts={})


def common_trend(seed, n_taxa=16, n_sites=3000):
    """Every lineage drifts from 45% towards 70% GC."""
    tree = sim.random_tree(n_taxa, seed, tips=LONG_TIPS)
    process = sim.Process(0.45, dict.fromkeys(tree.parent, 0.7), sim.gamma(0.8))
    return sim.simulate(tree, n_sites, seed, process)


def clade_and_tip(seed, n_taxa=16, n_sites=3000):
    """From 45% GC, a clade drifts towards 70% and a tip towards 25%."""
    tree = sim.random_tree(n_taxa, seed, tips=LONG_TIPS)
    shifts = sim.shifts_design(seed, n_taxa, 1).shifts  # its tree has the same shape
    process = sim.Process(0.45, sim.inherited(tree, shifts), sim.gamma(0.8))
    return sim.simulate(tree, n_sites, seed, process)


def _locus_process(rng, drifting_edges=(), points=0.15):
    """A locus has its own GC content, rate and gamma shape. Some edges may drift to more GC."""
    gc = rng.uniform(0.35, 0.6)
    targets = dict.fromkeys(drifting_edges, gc + points)
    return sim.Process(gc, targets, sim.gamma(rng.uniform(0.5, 2)), rng.lognormal(0, 0.3))


def loci_on(trees, n_sites, seed, drifting_edges=()):
    """A locus on each of `trees`, as a mapping from its name to its alignment."""
    rng = np.random.default_rng([seed, 6])
    return {
        f"locus{number}": sim.simulate(
            tree, n_sites, int(rng.integers(2**31)), _locus_process(rng, drifting_edges)
        ).alignment
        for number, tree in enumerate(trees, 1)
    }


def drifting_tip(seed, drift=True, n_taxa=10, n_loci=20, n_sites=300):
    """The tree, its longest tip, and loci in which that drifts towards 15 points more GC."""
    tree = sim.random_tree(n_taxa, seed)
    tip = max(tree.taxa, key=tree.length.get)
    return tree, tip, loci_on([tree] * n_loci, n_sites, seed, [tip] if drift else [])


def drift_in_one_locus(seed, n_taxa=8, n_loci=8, n_sites=400):
    """The tree, its longest tip, and loci in the first of which that drifts towards 90% GC."""
    tree = sim.random_tree(n_taxa, seed, tips=LONG_TIPS)
    tip, loci = max(tree.taxa, key=tree.length.get), loci_on([tree] * n_loci, n_sites, seed)
    process = sim.Process(0.4, {tip: 0.9}, sim.gamma(1.0), rate=1.5)
    return tree, tip, loci | {"locus1": sim.simulate(tree, n_sites, seed, process).alignment}


def drift_by_chance(seed, n_taxa=8, n_loci=8, n_sites=400):
    """The tree, and loci in each of which every edge drifts its own way, about 45% GC."""
    tree, rng = sim.random_tree(n_taxa, seed, tips=LONG_TIPS), np.random.default_rng([seed, 10])
    loci = {}
    for number, own_seed in enumerate(rng.integers(2**31, size=n_loci).tolist(), 1):
        process = sim.Process(0.45, sim.independent(tree, own_seed, 0.1, 0.8), sim.gamma(1.0))
        loci[f"locus{number}"] = sim.simulate(tree, n_sites, own_seed, process).alignment
    return tree, loci


def missing_unlike_loci(seed, n_taxa=8, n_loci=8, n_codons=250):
    """The tree, its two longest tips, and coding loci with no drift. Third positions have 35% GC
    in half of the loci and 80% in the others, and the two tips have only the latter.
    """
    tree, rng = sim.random_tree(n_taxa, seed), np.random.default_rng([seed, 11])
    tips, loci = sorted(tree.taxa, key=tree.length.get)[-2:], {}
    for number in range(n_loci):
        is_rich = number >= n_loci // 2
        positions = [
            sim.simulate(
                tree, n_codons, int(rng.integers(2**31)), sim.Process(gc, {}, sim.gamma(1.0), rate)
            ).alignment
            for gc, rate in [(0.55, 0.5), (0.42, 0.25), (0.8 if is_rich else 0.35, 3.0)]
        ]
        loci[f"locus{number + 1}"] = {
            taxon: "".join(map("".join, zip(*(each[taxon] for each in positions), strict=True)))
            for taxon in tree.taxa
            if is_rich or taxon not in tips
        }
    return tree, tips, loci


def two_genes(seed, n_shared, n_taxa=12, n_sites=600):
    """The tree, and two loci that have every taxon between them but only `n_shared` in common."""
    tree = sim.random_tree(n_taxa, seed)
    taxa = np.random.default_rng([seed, 7]).permutation(tree.taxa).tolist()
    first, second = loci_on([tree] * 2, n_sites, seed).values()
    start = (n_taxa - n_shared) // 2
    return tree, {
        "first": {taxon: first[taxon] for taxon in taxa[: start + n_shared]},
        "second": {taxon: second[taxon] for taxon in taxa[start:]},
    }


def gappy_genes(seed, missing, n_taxa=20, n_loci=20, n_sites=300):
    """The tree, and loci that each lack this share of the taxa. Every taxon is in some locus."""
    tree, rng = sim.random_tree(n_taxa, seed), np.random.default_rng([seed, 8])
    loci, kept = loci_on([tree] * n_loci, n_sites, seed), {}
    while set().union(*kept.values()) != set(tree.taxa):
        size = round((1 - missing) * n_taxa)
        kept = {name: rng.choice(tree.taxa, size, replace=False).tolist() for name in loci}
    return tree, {name: {taxon: loci[name][taxon] for taxon in kept[name]} for name in loci}


def joined(loci):
    """The loci side by side, with gaps for the taxa that each lacks."""
    taxa = sorted(set().union(*loci.values()))
    widths = {name: len(next(iter(rows.values()))) for name, rows in loci.items()}
    return {
        taxon: "".join(rows.get(taxon, "-" * widths[name]) for name, rows in loci.items())
        for taxon in taxa
    }


def _coalesce(rng, lineages, start, end, ages, parent):
    """Join random pairs of `lineages` between two ages, at rate 1 for each pair (Kingman)."""
    age = start
    while len(lineages) > 1:
        age += rng.exponential(2 / (len(lineages) * (len(lineages) - 1)))
        if age > end:
            break
        ancestor = f"n{len(ages)}"
        for _ in range(2):
            parent[lineages.pop(rng.integers(len(lineages)))] = ancestor
        ages[ancestor] = age
        lineages.append(ancestor)
    return lineages


def coalescent_gene_tree(species, rng, substitutions_per_unit):
    """A gene tree inside `species`, whose lengths are in coalescent units."""
    ages, parent = dict.fromkeys(species.taxa, 0.0), {}
    entering = {node: [] for node in (species.root, *species.parent)}
    age_of = dict.fromkeys(entering, 0.0)
    for node, above in reversed(species.parent.items()):
        age_of[above] = max(age_of[above], age_of[node] + species.length[node])
    for node, above in reversed(species.parent.items()):
        lineages = entering[node] or [node]
        entering[above] += _coalesce(rng, lineages, age_of[node], age_of[above], ages, parent)
    (root,) = _coalesce(rng, entering[species.root], age_of[species.root], np.inf, ages, parent)
    order = sorted(parent, key=lambda node: -ages[node])
    lengths = {node: substitutions_per_unit * (ages[parent[node]] - ages[node]) for node in order}
    return sim.Tree({node: parent[node] for node in order}, lengths, root)


def discordant_loci(seed, n_taxa=10, n_loci=30, n_sites=500):
    """The species tree, and loci whose gene trees differ by incomplete lineage sorting.

    Inner edges are at least 0.3 coalescent units long, which is short of the anomaly zone
    (Degnan and Rosenberg 2006). On the shortest, half of the gene trees have another split.
    """
    species = sim.random_tree(n_taxa, seed, tips=(1.0, 2.0), inner=(0.3, 1.0))
    rng = np.random.default_rng([seed, 9])
    trees = [coalescent_gene_tree(species, rng, 0.03) for _ in range(n_loci)]
    return species, loci_on(trees, n_sites, seed)


def few_changes(seed, n_taxa, n_changes, n_sites=1000):
    """One rate and one composition, on a tree that expects `n_changes` substitutions in all."""
    tree = sim.random_tree(n_taxa, seed)
    rate = n_changes / n_sites / sum(tree.length.values())
    return sim.simulate(tree, n_sites, seed, sim.Process(0.45, rate=rate))
