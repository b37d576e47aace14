"""Alignments whose composition drifts, and their exact truth. It shares no code with the package.

    tree = random_tree(24, seed=1)
    data = simulate(tree, 1500, seed=1, process=Process(0.45, inherited(tree, {"n3": 0.7})))
    data.alignment, data.tree.newick(), data.gc_content["n3"], data.substitutions["t1"]

An edge has the name of the node below it. Bases are in the order ACGT.
"""

import re
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import expm
from scipy.special import gammainc, gammaincinv
from threadpoolctl import ThreadpoolController

#: Exchangeabilities of AC, AG, AT, CG, CT and GT.
HKY = (1.0, 4.0, 1.0, 1.0, 4.0, 1.0)
GTR = (1.3, 3.6, 0.8, 0.6, 5.0, 1.0)
#: Classes of sites, each (weight, rate, offset from the GC content of the root and every target).
UNIFORM = ((1.0, 1.0, 0.0),)
#: About a GC content of 40%: half the sites slow at 55%, and half fast at 25%.
SLOW_RICH_FAST_POOR = ((0.5, 0.3, 0.15), (0.5, 1.7, -0.15))


@dataclass(frozen=True)
class Tree:
    parent: dict  # of each node but the root, with parents before their children
    length: dict  # of each edge
    root: str = "root"

    @property
    def taxa(self):
        inner = set(self.parent.values())
        return [node for node in self.parent if node not in inner]

    def clade(self, node):
        """The node and all below it."""
        found = {node: None}
        for child, parent in self.parent.items():
            if parent in found:
                found[child] = None
        return list(found)

    def taxa_below(self, node):
        below = set(self.clade(node))
        return [taxon for taxon in self.taxa if taxon in below]

    def newick(self, lengths=True):
        parts = {node: [] for node in (self.root, *self.parent)}
        for node in reversed(self.parent):
            inside = f"({','.join(parts[node])})" if parts[node] else ""
            length = f":{self.length[node]:.10g}" if lengths else ""
            parts[self.parent[node]].insert(0, inside + node + length)
        return f"({','.join(parts[self.root])}){self.root};"


@dataclass(frozen=True)
class Process:
    """How the sites of one partition evolve."""

    root_gc: float = 0.5
    targets: dict = field(default_factory=dict)  # equilibrium GC by edge; elsewhere the root's
    classes: tuple = UNIFORM
    rate: float = 1.0
    exchange: tuple = HKY


@dataclass(frozen=True)
class Simulated:
    """The truth is an expectation: over the classes by weight, and over partitions by sites."""

    tree: Tree
    alignment: dict  # taxon to sequence
    gc_content: dict  # by node
    substitutions: dict  # by edge
    shifts: dict  # the target of each edge whose target is not that of the edge above
    partitions: tuple = ()  # a Simulated for each, if there are several


def random_tree(n_taxa, seed, tips=(0.05, 0.3), inner=(0.03, 0.15)):
    """Tips t1, t2, ... joined at random by n1, n2, ..., with three children at the root."""
    rng = np.random.default_rng([seed, 1])
    loose, joins = [f"t{i + 1}" for i in range(n_taxa)], []
    for number in range(n_taxa - 3, 0, -1):
        joins += [(loose.pop(rng.integers(len(loose))), f"n{number}") for _ in range(2)]
        loose.append(f"n{number}")
    parent = dict.fromkeys(loose, "root") | dict(reversed(joins))
    return Tree(parent, {n: float(rng.uniform(*(tips if n[0] == "t" else inner))) for n in parent})


def inherited(tree, shifts):
    """Targets that start on the edges of `shifts`, and hold down to the next shift."""
    targets = {}
    for node, parent in tree.parent.items():
        if node in shifts or parent in targets:
            targets[node] = shifts[node] if node in shifts else targets[parent]
    return targets


def independent(tree, seed, low=0.3, high=0.7):
    """A target of its own for each edge."""
    rng = np.random.default_rng([seed, 2])
    return {node: float(rng.uniform(low, high)) for node in tree.parent}


def gamma(shape, n_classes=4):
    """Equally likely classes, each at the mean rate of its slice of the distribution."""
    cuts = gammaincinv(shape, np.linspace(0, 1, n_classes + 1))
    rates = n_classes * np.diff(gammainc(shape + 1, cuts))
    return tuple((1 / n_classes, float(rate), 0.0) for rate in rates)


def composition(gc):
    if not 0 < gc < 1:
        raise ValueError(f"a GC content of {gc} is impossible")
    return np.array([1 - gc, gc, gc, 1 - gc]) / 2


def generator(gc, exchange=HKY):
    """Reversible, with one substitution per unit of time at its equilibrium."""
    rates, equilibrium = np.zeros((4, 4)), composition(gc)
    rates[np.triu_indices(4, 1)] = exchange
    rates = (rates + rates.T) * equilibrium
    leaving = rates.sum(axis=1)
    return (rates - np.diag(leaving)) / (equilibrium @ leaving)


def _along(start, q, steps=64):
    """The expected substitutions from composition `start` in unit time, by Simpson's rule."""
    step, path = expm(q / steps), [start]
    for _ in range(steps):
        path.append(path[-1] @ step)
    flow = np.array(path) @ -np.diag(q)
    return (flow[:-1:2] + 4 * flow[1::2] + flow[2::2]).sum() / (3 * steps)


# On a busy machine, BLAS's threads wait for each other far longer than a 4 x 4 solve takes.
@ThreadpoolController().wrap(limits=1, user_api="blas")
def _evolve(tree, n_sites, rng, process):
    weights = np.array([each[0] for each in process.classes], float)
    weights /= weights.sum()
    of_site = rng.choice(len(weights), n_sites, p=weights)

    def draw(rows):
        return (rng.random((n_sites, 1)) > rows.cumsum(axis=1)[:, :3]).sum(axis=1, dtype=np.uint8)

    at = {tree.root: np.array([composition(process.root_gc + c[2]) for c in process.classes])}
    states = {tree.root: draw(at[tree.root][of_site])}
    substitutions, shifts = {}, {}
    for node, parent in tree.parent.items():
        target = process.targets.get(node, process.root_gc)
        if target != process.targets.get(parent, process.root_gc):
            shifts[node] = target
        generators = [
            tree.length[node] * process.rate * rate * generator(target + offset, process.exchange)
            for _, rate, offset in process.classes
        ]
        matrices = np.array([expm(q) for q in generators])
        at[node] = np.einsum("ki,kij->kj", at[parent], matrices)
        substitutions[node] = float(weights @ list(map(_along, at[parent], generators)))
        states[node] = draw(matrices[of_site, states[parent]])
    letters = np.frombuffer(b"ACGT", np.uint8)
    alignment = {taxon: letters[states[taxon]].tobytes().decode() for taxon in tree.taxa}
    gc_content = {node: float(weights @ (p[:, 1] + p[:, 2])) for node, p in at.items()}
    return Simulated(tree, alignment, gc_content, substitutions, shifts)


def simulate(tree, n_sites, seed, process=None):
    """`process` may be a list of k partitions: column i, from 0, then follows number i % k."""
    rng = np.random.default_rng([seed, 3])
    if not isinstance(process, list | tuple):
        return _evolve(tree, n_sites, rng, process or Process())
    k = len(process)
    sizes = [len(range(i, n_sites, k)) for i in range(k)]
    parts = [_evolve(tree, size, rng, each) for size, each in zip(sizes, process, strict=True)]

    def mean(truths):
        return {n: float(np.average([t[n] for t in truths], weights=sizes)) for n in truths[0]}

    def woven(taxon):
        row = bytearray(n_sites)
        for i, part in enumerate(parts):
            row[i::k] = part.alignment[taxon].encode()
        return row.decode()

    return Simulated(
        tree,
        {taxon: woven(taxon) for taxon in tree.taxa},
        mean([part.gc_content for part in parts]),
        mean([part.substitutions for part in parts]),
        {node: target for part in parts for node, target in part.shifts.items()},
        tuple(parts),
    )


def shifts_design(seed, n_taxa=16, n_sites=3000, clade_gc=0.7, tip_gc=0.25, classes=None):
    """From 45% GC, a clade of about a quarter of the taxa and one tip outside it shift.

    A target of None leaves that shift out. `classes` is gamma with shape 1 unless given.
    """
    tree = random_tree(n_taxa, seed)
    inner = [node for node in tree.parent if node[0] == "n"]
    clade = min(inner, key=lambda node: abs(len(tree.taxa_below(node)) - n_taxa / 4))
    outside = sorted(set(tree.taxa) - set(tree.clade(clade)))
    tip = outside[np.random.default_rng([seed, 4]).integers(len(outside))]
    shifts = {node: gc for node, gc in ((clade, clade_gc), (tip, tip_gc)) if gc is not None}
    process = Process(0.45, inherited(tree, shifts), classes or gamma(1.0))
    return simulate(tree, n_sites, seed, process)


def codon_design(seed, n_taxa=16, n_sites=3000, drift=True):
    """With drift, the third positions alone have the shifts of `shifts_design`."""
    shifted = shifts_design(seed, n_taxa, 1)
    targets = inherited(shifted.tree, shifted.shifts) if drift else {}
    first, second = Process(0.55, {}, gamma(0.7), 0.5), Process(0.4, {}, gamma(0.5), 0.25)
    third = Process(0.45, targets, gamma(2.0), 2.25)
    return simulate(shifted.tree, n_sites, seed, [first, second, third])


def search_design(seed, n_sites=3000, drift=True, n_taxa=16):
    """Long tips on short inner edges. With drift, the four longest go from 45% towards 80% GC."""
    tree = random_tree(n_taxa, seed, tips=(0.2, 0.6), inner=(0.015, 0.045))
    longest = sorted(tree.taxa, key=tree.length.get)[-4:] if drift else []
    return simulate(tree, n_sites, seed, Process(0.45, dict.fromkeys(longest, 0.8), gamma(1.0)))


def splits(newick):
    """The inner splits of a tree with plain names, each as its side without the least name."""
    stack, clades, previous = [set()], [], ""
    for word in re.findall(r"[(),]|[^(),]+", re.sub(r"\[[^\]]*\]|\s", "", newick)):
        if word == "(":
            stack.append(set())
        elif word == ")":
            clades.append(stack.pop())
            stack[-1] |= clades[-1]
        elif word != "," and previous != ")":
            stack[-1].add(word.partition(":")[0])
        previous = word
    taxa = stack[0]
    sides = (taxa - clade if min(taxa) in clade else clade for clade in clades)
    return {frozenset(side) for side in sides if 1 < len(side) < len(taxa) - 1}


def every_tree(taxa):
    """Every unrooted binary tree."""

    def grown(tree, taxon):
        yield tree, taxon
        if isinstance(tree, tuple):
            yield from ((each, tree[1]) for each in grown(tree[0], taxon))
            yield from ((tree[0], each) for each in grown(tree[1], taxon))

    trees = [taxa[1]]
    for taxon in taxa[2:]:
        trees = [each for tree in trees for each in grown(tree, taxon)]
    return [str((taxa[0], tree)).replace("'", "") + ";" for tree in trees]
