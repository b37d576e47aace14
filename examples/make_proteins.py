"""Write proteins.fasta and proteins.nwk, and the tests' smaller test-data/proteins.fasta.

Sites have one of four profiles, under LG's exchange rates. Two unrelated symbionts evolve fast,
and both drift towards the amino acids whose codons are rich in A and T.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.linalg import expm

from empar_cfg.core.alphabet import PROTEIN
from empar_cfg.core.models.amino_acid_tables import TABLES

HERE = Path(__file__).parent
sys.path.append(str(HERE.parent / "tests"))
import simulator as sim  # noqa: E402

EDGES = {
    "Sea_1": ("root", 0.25),
    "Sea_2": ("root", 0.3),
    "land": ("root", 0.15),
    "soil": ("land", 0.03),
    "gut": ("land", 0.03),
    "Symbiont_1": ("soil", 0.8),
    "Soil": ("soil", 0.15),
    "Symbiont_2": ("gut", 0.8),
    "Gut": ("gut", 0.15),
}
#: The amino acids that each profile favours, and by what factor.
FAVOURED, FACTOR = ("ILVMF", "DEKNQR", "AGSTP", "FYWHC"), 12
#: The symbionts' pull towards FYMINK and away from GARP, in the logarithm.
PULL = 0.8
N_SITES, SEED = 2000, 1


def among(letters):
    return np.array([state in letters for state in PROTEIN.states], float)


def generator(frequencies):
    rates = TABLES["LG"].exchanges * frequencies
    rates -= np.diag(rates.sum(axis=1))
    return rates / (-frequencies @ np.diag(rates))


def drawn(probabilities, random):
    return (random.random((len(probabilities), 1)) > probabilities.cumsum(axis=1)[:, :-1]).sum(1)


tree = sim.Tree(*({node: edge[i] for node, edge in EDGES.items()} for i in (0, 1)))
random = np.random.default_rng(SEED)
profiles = np.array([TABLES["LG"].frequencies * FACTOR ** among(each) for each in FAVOURED])
profiles /= profiles.sum(axis=1, keepdims=True)
rates = [rate for _, rate, _ in sim.gamma(1.0)]
profile_of, rate_of = (random.integers(len(each), size=N_SITES) for each in (profiles, rates))
states = {"root": drawn(profiles[profile_of], random)}
for node, parent in tree.parent.items():
    pull = PULL * node.startswith("Symbiont") * (among("FYMINK") - among("GARP"))
    targets = profiles * np.exp(pull)
    generators = [generator(each / each.sum()) * tree.length[node] for each in targets]
    matrices = np.array([[expm(each * rate) for rate in rates] for each in generators])
    states[node] = drawn(matrices[profile_of, rate_of, states[parent]], random)

rows = {taxon: "".join(PROTEIN.states[state] for state in states[taxon]) for taxon in tree.taxa}
(HERE / "proteins.nwk").write_text(tree.newick(lengths=False).replace("root;", ";") + "\n")
for folder, n_sites in [(HERE, N_SITES), (HERE.parent / "test-data", 400)]:
    text = "".join(f">{taxon}\n{row[:n_sites]}\n" for taxon, row in rows.items())
    (folder / "proteins.fasta").write_text(text)
for node, own in states.items():
    high, low = among("GARP")[own].sum(), among("FYMINK")[own].sum()
    print(f"True GARP content of {node}: {high / (high + low):.1%}")
